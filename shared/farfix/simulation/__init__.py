"""Simulated tracking, for the demo and for tests."""
