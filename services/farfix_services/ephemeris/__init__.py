"""Compiles SPICE kernels and attitude into environments."""
