"""Light time, Doppler, range and media, with their partials."""
