"""Fits arcs."""
