"""The mission file, the fit of an arc, prediction and the B-plane."""
