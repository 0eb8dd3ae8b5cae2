"""Simulated spacecraft for standing missions, as files."""

import itertools
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from farfix.core.constants import C_KM_S
from farfix.core.files import write_folder
from farfix.dynamics.propagation import Impulse
from farfix.formats.dsn.tnf_records import LABEL
from farfix.formats.dsn.tnf_writer import write_tnf
from farfix.timekeeping.calendar import format_epoch
from support import CRUISE_STATE, Cruise, cruise, one_time


@dataclass(frozen=True)
class Craft:
    name: str
    mission: Path  # which names no files
    passes: list[Path]  # in order of time
    simulated: Cruise

    def true_state(self, epoch):
        return self.simulated.trajectory.states(one_time(epoch), 0)[0]

    def time(self, days):
        return format_epoch(self.simulated.epoch + days * 86400.0, "TDB")


def craft(folder, name, days=8, seed=1, standing="arc_days = 5", more="", **options):
    """Each seed has its own orbit, a few a priori sigmas at most from what its mission file says."""
    error = np.random.default_rng(seed).normal(0.0, np.repeat([100.0, 1e-4], 3))
    truth = {"state": CRUISE_STATE + error} | options.pop("truth", {})
    simulated = cruise(days=days, seed=seed, truth=truth, **{"stations": ("DSS-14", "DSS-43")} | options)
    text = simulated.mission.replace('"PROBE"', f'"{name}"\naliases = ["PROBE"]').replace('tracking = ["*.tdm"]', "")
    write_folder(folder, {"mission.toml": f"{text}\n[standing]\n{standing}\n{more}".encode(), **simulated.files})
    return Craft(name, folder / "mission.toml", [folder / each for each in simulated.files], simulated)


def state_of(message):
    """Return a BodyState's state and covariance."""
    return np.array([*message.position_km, *message.velocity_km_s]), np.reshape(message.covariance, (6, 6))


def sigmas_from(message, state):
    """Return the Mahalanobis distance, which bounds the difference of anything that follows from the state."""
    own, covariance = state_of(message)
    sigmas = np.sqrt(np.diag(covariance))
    apart = (own - state) / sigmas
    return float(np.sqrt(apart @ np.linalg.solve(covariance / np.outer(sigmas, sigmas), apart)))


def with_step(folder, name, size_mm_s):
    """Return a mission that fires along the line of sight in its last pass, the firing, and its first point."""
    options = {"days": 3, "doppler_step_s": 60.0, "stations": ("DSS-14",)}
    quiet = craft(folder / "quiet", name, **options).simulated
    times = quiet.passes[-1].tracks[0].times
    state = quiet.trajectory.states(one_time(times.at(12)), quiet.trajectory.environment.index(399))[0]
    range_km = np.linalg.norm(state[:3])
    impulse = Impulse((times.at(12) + (-30.0 - range_km / C_KM_S)).to("TDB"), 1e-6 * size_mm_s * state[:3] / range_km)
    return craft(folder / "in", name, truth={"impulses": (impulse,)}, **options), impulse, 12


def streamed_records(simulated, number, dsn_id=99):
    """Return a pass as a station would stream it: its ramps first, and then its Doppler record by record."""
    own = simulated.passes[number]
    ramps = write_tnf([], [own.ramps], dsn_id)
    content = write_tnf([each for each in own.tracks if each.link.kind != "range"], [], dsn_id)
    return ramps, [LABEL + each for each in content.split(LABEL)[1:]]


def daily_small_forces(simulated):
    """Return a simulated Stardust's telemetry as a file for each day."""
    header, records = simulated.files["reconstructed.sff"].decode().split("$$EOH\n")
    days = itertools.groupby(records.splitlines(keepends=True), lambda line: line.split(",")[3][:10])
    return {f"{day}.sff": f"{header}$$EOH\n{''.join(lines)}".encode() for day, lines in days}
