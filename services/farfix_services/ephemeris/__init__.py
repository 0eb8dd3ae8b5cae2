"""Compiles SPICE kernels into environments."""
