"""Two-part epochs and the time scales UTC, TAI, TT and TDB."""
