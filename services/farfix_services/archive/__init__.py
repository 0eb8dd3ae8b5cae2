"""Backups outside the broker, and solutions recomputed from their records."""
