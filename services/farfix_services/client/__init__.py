"""Submits a mission to running services and fetches the result."""
