"""Compiles the kernels, once, by flying a toy case that needs no SPICE."""

import contextlib
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from farfix.core.compiled import cache_folder
from farfix.core.constants import AU_KM
from farfix.core.progress import Progress, silently
from farfix.core.series import Series
from farfix.dynamics.collocation import State, new_workspace
from farfix.dynamics.forces.drag import fill_drags
from farfix.dynamics.forces.solar_pressure import fill_plate_terms
from farfix.dynamics.forces.total import EXTRA_ROWS, fill_lit_shares
from farfix.dynamics.impulse_response import ImpulseResponse, gain_integral
from farfix.dynamics.integrator import thrust_now_km_s2
from farfix.dynamics.propagation import Dynamics, compiled_forces, propagate
from farfix.dynamics.small_impulses import SmallImpulses
from farfix.dynamics.trajectory import Trajectory
from farfix.environment.bodies import DEFAULT_BODIES
from farfix.environment.model import Environment
from farfix.environment.stations import DSN_STATIONS
from farfix.estimation.householder import triangle_of
from farfix.measurements.ground import Corrections, ground_segment
from farfix.measurements.light_time import Receptions, round_trips
from farfix.measurements.lines_of_sight import fill_mappings
from farfix.measurements.ramps import RampTable, uplink_over
from farfix.measurements.relay import through_relays
from farfix.timekeeping.epochs import Epoch

_BESIDE, _SITE = "measurements", np.zeros(1, dtype=np.int64)


def _constant(vectors: list[list[float]]) -> Series:
    coefficients = np.zeros((1, len(vectors), 2, 3))
    coefficients[0, :, 0] = vectors
    return Series(0.0, np.array([0.0, 1e5]), np.zeros((1, len(vectors), 3)), coefficients)


def _environment() -> Environment:
    ephemeris = _constant([[AU_KM * index, 0.0, 0.0] for index in range(len(DEFAULT_BODIES))])
    return Environment(DEFAULT_BODIES, {}, ephemeris, _constant(np.eye(3).tolist()), _constant([[0.0] * 3]), (), ())


def _compile_dynamics() -> None:
    environment, epoch, one = _environment(), Epoch(0, 0.0, "TDB"), np.ones(1)
    dynamics = Dynamics(epoch, 0, np.array([0.0, AU_KM, 0.0, 30.0, 0.0, 0.0]), local_frames=True)
    propagate(environment, dynamics, epoch, epoch + 1e5)
    scratch = np.empty((len(DEFAULT_BODIES) + EXTRA_ROWS, 3))
    forces = compiled_forces(environment, dynamics)
    fill_lit_shares(forces, _SITE, 0.0, one, np.ones((1, 3)), scratch, np.empty(1))
    fill_drags(forces.drag, forces.near.fields, 0.0, one, np.ones((1, 6)), np.empty((0, 3)))
    state = State(np.zeros((1, 3)), np.ones((1, 3)), np.ones((1, 3)), dynamics.displacement)
    thrust_now_km_s2(forces, state, new_workspace(forces, 0), 0, 0.0, 0.0)


def _compile_measurements() -> None:
    environment, one, vectors = _environment(), np.ones(1), np.ones((1, 3))
    line = _constant([[0.0, AU_KM, 0.0], *np.eye(3).tolist(), *np.zeros((3, 3)).tolist()])
    line.coefficients[0, 4:, 1] = np.eye(3)
    trajectory, ground = (
        Trajectory(line, _SITE, environment),
        ground_segment(environment, DSN_STATIONS[:1], Corrections()),
    )
    receptions = Receptions(5e4 * one, one, _SITE, _SITE, one, one, one)
    trips = round_trips(ground, trajectory, receptions)
    through_relays(ground, trajectory, receptions, [(trajectory, _SITE[:0])], trips)
    trajectory.project(5e4 * one, one, trips.gradients)
    fill_mappings(ground, _SITE, one, one, np.empty((1, 2)))
    uplink_over(RampTable(0.0, one, one, one, one, one), one, one, one)
    ImpulseResponse.of(gain_integral(trajectory), SmallImpulses(one, one, vectors), _SITE, 1).shifts(2.0, _SITE)
    triangle_of(vectors, vectors)
    fill_plate_terms(vectors, vectors, one, np.empty((3, 1, 3)))


def load_kernels() -> None:
    """Have every kernel in memory, which each process would otherwise load when it first calls it."""
    _compile_dynamics()
    _compile_measurements()


def warm_up(progress: Progress = silently) -> None:
    """Compile now, saying so, if this version has not been compiled here before."""
    # numba keeps machine code apart for each copy of the source, so the marker lists the copies.
    marker, source = cache_folder() / "compiled", os.fsencode(Path(__file__).absolute().parents[1])
    if marker.exists() and source in marker.read_bytes().splitlines():
        return
    progress("Compiling the dynamics (first use only, about a minute)", 0.15)
    with contextlib.ExitStack() as waiting:
        if len(os.sched_getaffinity(0)) > 1:
            with contextlib.suppress(OSError):  # whatever the other process leaves undone is done below
                command = [sys.executable, "-P", "-m", __spec__.name, _BESIDE]
                shared = os.environ | {"FARFIX_CACHE_DIR": str(cache_folder().parent)}
                waiting.enter_context(subprocess.Popen(command, env=shared, stderr=subprocess.DEVNULL))
        _compile_dynamics()
        progress("Compiling the measurement models (first use only)", 0.3)
    _compile_measurements()
    with marker.open("ab") as file:
        file.write(source + b"\n")


if __name__ == "__main__":
    (_compile_measurements if _BESIDE in sys.argv else warm_up)()
