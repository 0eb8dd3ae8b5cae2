"""How far a nearby trajectory departs from what an iteration's partials forecast, and what that adds to the points.

The departure is small and smooth in cruise, so it is found at a few times and takes no light times. It only ever
improves a first guess.
"""

import numpy as np
from scipy import sparse

from farfix.core.arrays import Floats
from farfix.determination.iteration import Iteration
from farfix.dynamics.trajectory import Trajectory

_NODES = 128


def _hermite(nodes_s: Floats, times_s: Floats) -> sparse.csr_array:
    """Return the matrix from a value and a rate at each of some evenly spaced nodes to the values at other times."""
    step_s = nodes_s[1] - nodes_s[0]
    pieces = np.clip((times_s - nodes_s[0]) // step_s, 0, len(nodes_s) - 2).astype(np.int64)
    x = (times_s - nodes_s[pieces]) / step_s
    rising = x * x * (3.0 - 2.0 * x)
    shares = np.column_stack([1.0 - rising, step_s * x * (1.0 - x) ** 2, rising, step_s * x * x * (x - 1.0)])
    columns, bounds = 2 * pieces[:, None] + np.arange(4), 4 * np.arange(len(times_s) + 1)
    return sparse.csr_array((shares.ravel(), columns.ravel(), bounds), shape=(len(times_s), 2 * len(nodes_s)))


class Departures:
    def __init__(self, iteration: Iteration, center: int) -> None:
        """`center` is that of the epoch state."""
        trajectory, computed, times_s = iteration.trajectory, iteration.computed, iteration.spacecraft_times_s
        self._center, self._gains, self._gradients = center, computed.gains, computed.trips.gradients
        self._nodes_s = np.linspace(times_s.min(), times_s.max() + 1e-3, _NODES)
        self._states = trajectory.states(epochs := trajectory.epochs(self._nodes_s), center)
        self._partials = iteration.reference.state_partials(epochs).reshape(_NODES, 6, -1)
        self._interpolating = _hermite(self._nodes_s, times_s)
        self._paths_km = computed.trips.grid_km + computed.trips.rest_km

    def _at_receptions(self, states: Floats) -> Floats:
        """Beyond the last state that is given, go on in a straight line."""
        later_s = self._nodes_s[len(states) :, None] - self._nodes_s[len(states) - 1]
        later = states[-1] + later_s * np.append(states[-1, 3:], np.zeros(3))
        return np.asarray(self._interpolating @ np.vstack([states, later]).reshape(-1, 3))

    def on_points(self, other: Trajectory, changes: Floats) -> Floats:
        """Return what the computed values along another trajectory have beyond the linear forecast.

        `changes` are those of the force model's parameters that lead there. The trajectory may end sooner.
        """
        count = max(1, int(self._nodes_s.searchsorted(other.series.breaks_s[-1], side="right")))
        moves = other.states(other.epochs(self._nodes_s[:count]), self._center) - self._states[:count]
        moves_km, beyond_km = (self._at_receptions(each) for each in (moves, moves - self._partials[:count] @ changes))
        # A move across the line of sight lengthens each leg by its square over twice the distance.
        squared_legs, along_km = np.vecdot(self._gradients, self._gradients), np.vecdot(self._gradients, moves_km)
        curving_km = 0.5 * (squared_legs * np.vecdot(moves_km, moves_km) - along_km**2) / self._paths_km
        return np.asarray(self._gains @ np.nan_to_num(np.vecdot(self._gradients, beyond_km) + curving_km))
