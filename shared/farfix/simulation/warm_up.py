"""Compiles the kernels, once, by flying a toy case that needs no SPICE."""

import numpy as np

from farfix.core.compiled import cache_folder
from farfix.core.constants import AU_KM
from farfix.core.progress import Progress, silently
from farfix.core.series import Series
from farfix.dynamics.forces import EXTRA_ROWS, fill_lit_shares
from farfix.dynamics.kicks import Kicks
from farfix.dynamics.propagation import Dynamics, force_model, propagate
from farfix.dynamics.response import Response, gain_integral
from farfix.dynamics.solar_pressure import fill_plate_terms
from farfix.environment.bodies import DEFAULT_BODIES
from farfix.environment.model import Environment
from farfix.environment.stations import DSN_STATIONS
from farfix.measurements.ground import Corrections, ground_segment
from farfix.measurements.light_time import Receptions, round_trips
from farfix.measurements.ramps import RampTable, uplink_over
from farfix.measurements.relay import through_relays
from farfix.measurements.sights import fill_mappings
from farfix.timekeeping.epochs import Epoch


def _constant(vectors: list[list[float]]) -> Series:
    coefficients = np.zeros((1, len(vectors), 2, 3))
    coefficients[0, :, 0] = vectors
    return Series(0.0, np.array([0.0, 1e5]), np.zeros((1, len(vectors), 3)), coefficients)


def warm_up(progress: Progress = silently) -> None:
    """Compile now, saying so, if this version has not been compiled here before."""
    marker = cache_folder() / "compiled"
    if marker.exists():
        return
    progress("Compiling the dynamics (first use only, about a minute)", 0.15)
    ephemeris = _constant([[AU_KM * index, 0.0, 0.0] for index in range(len(DEFAULT_BODIES))])
    environment = Environment(
        DEFAULT_BODIES, {}, ephemeris, _constant(np.eye(3).tolist()), _constant([[0.0] * 3]), (), ()
    )
    epoch = Epoch(0, 0.0, "TDB")
    dynamics = Dynamics(epoch, 0, np.array([0.0, AU_KM, 0.0, 30.0, 0.0, 0.0]))
    trajectory = propagate(environment, dynamics, epoch, epoch + 1e5)
    progress("Compiling the measurement models (first use only)", 0.3)
    one, site = np.ones(1), np.zeros(1, dtype=np.int64)
    ground = ground_segment(environment, DSN_STATIONS[:1], Corrections())
    receptions = Receptions(5e4 * one, one, site, site, one, one, one)
    trips = round_trips(ground, trajectory, receptions)
    through_relays(ground, trajectory, receptions, [(trajectory, site[:0])], trips)
    trajectory.project(5e4 * one, one, trips.gradients)
    fill_mappings(ground, site, one, one, np.empty((1, 2)))
    uplink_over(RampTable(0.0, one, one, one, one, one), one, one, one)
    kicks = Kicks(one, one, np.ones((1, 3)))
    Response.of(gain_integral(trajectory), kicks, site, 1).shifts(2.0, site)
    fill_plate_terms(kicks.delta_vs_km_s, kicks.delta_vs_km_s, one, np.empty((3, 1, 3)))
    model = force_model(environment, dynamics)
    fill_lit_shares(
        model, site, 0.0, one, np.ones((1, 3)), np.empty((len(DEFAULT_BODIES) + EXTRA_ROWS, 3)), np.empty(1)
    )
    marker.touch()


if __name__ == "__main__":
    warm_up()
