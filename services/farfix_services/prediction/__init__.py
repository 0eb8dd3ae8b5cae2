"""Predicts from solutions, and serves their output files."""
