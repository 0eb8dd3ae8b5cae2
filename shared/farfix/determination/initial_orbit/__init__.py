"""Finds an orbit from the tracking alone. Each kind of tracking offers seeds, which the growing arc then tries."""
