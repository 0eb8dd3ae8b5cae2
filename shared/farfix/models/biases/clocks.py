"""What the stations' stated clock errors add to range and Doppler. `tracking/clocks.py` has put their tags right.

A round trip is the receiver's reading less the transmitter's, so it holds the difference of their offsets, and Doppler
that of their drifts. A Delta-DOR session cancels both.
"""

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.constants import C_KM_S
from farfix.mission.keys import Mission
from farfix.models.signal_paths import SignalPaths
from farfix.models.terms import Bias, Term


class StatedClocks(Bias):
    def value(self, _values: Floats, paths: SignalPaths) -> Floats:
        observations = paths.observations
        observables, received_s = observations.observables, observations.times.seconds()
        round_trips_s = np.nan_to_num(paths.computed.round_trips_s)
        received_s = received_s + 0.5 * observables.tag_legs * round_trips_s
        sent_s, gained = received_s - round_trips_s, np.zeros((2, len(received_s)))
        for role, times_s, sign in (("receiver", received_s, 1.0), ("transmitter", sent_s, -1.0)):
            names = observations.table.column(role, np.str_)[observations.rows]
            for name in observations.clocks.keys() & set(names.tolist()):
                gained[:, names == name] += sign * observations.clocks[name].at(times_s[names == name])
        offsets_km, drifts_km_s = C_KM_S * gained / np.maximum(observables.legs, 1)
        return np.asarray(1e3 * offsets_km * observables.is_range + 1e6 * drifts_km_s * observables.is_doppler)


TERM = Term(keys=Mission, example=(), biases=lambda _, observations: [StatedClocks()] if observations.clocks else [])
