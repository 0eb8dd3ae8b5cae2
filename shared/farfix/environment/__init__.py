"""Bodies, Earth orientation and stations, compiled from SPICE kernels into plain arrays."""
