"""Light time, relays, Doppler, range, angles, Delta-DOR and media, with their partials."""
