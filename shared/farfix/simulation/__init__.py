"""Simulated missions, for the demo, the studies and tests, and the small one that compiles the kernels."""
