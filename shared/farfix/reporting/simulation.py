"""The output folder of `farfix simulate`: a mission that can be solved as it stands, and the truth apart from it."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from farfix.core.errors import InputError
from farfix.core.files import opening_text, read_file, write_folder
from farfix.core.outputs import json_bytes
from farfix.formats.ccsds.oem import write_oem
from farfix.formats.ccsds.tdm_writer import write_tdm
from farfix.formats.spk import write_spk
from farfix.formats.tracking import Track, Tracking
from farfix.mission.apriori import state_prior
from farfix.mission.submission import Submission
from farfix.mission.writing import mission_text
from farfix.prediction.encounter import B_DOT_R, B_DOT_T, RADIUS, ClosestApproach
from farfix.reporting.documents.solution import FORMAT_VERSION, alarms_document, ground_document
from farfix.reporting.products import naif_id_of
from farfix.simulation.rehearsal import Rehearsal
from farfix.simulation.tracking import LABEL
from farfix.timekeeping.calendar import format_epoch
from farfix.timekeeping.epochs import Epoch

TRACKING_NAME = "tracking.tdm"
_MARK = "SIMULATED. `farfix simulate` wrote this mission and its tracking, and the truth is in truth/."


def _as_in_a_file(track: Track) -> Track:
    """A TDM has a picture as angles that the spacecraft receives from the body."""
    if (link := track.link).kind != "optical":
        return track
    return replace(track, link=replace(link, kind="angle", spacecraft=link.receiver, receiver=link.spacecraft))


def _end(rehearsal: Rehearsal) -> Epoch:
    """Return the date that the files bear, which is not today's, so that a seed always gives the same bytes."""
    return rehearsal.ephemeris.segments[-1].epochs.at(-1)


def simulated_tdm(rehearsal: Rehearsal, tracking: Tracking) -> bytes:
    tracks = [_as_in_a_file(each) for each in tracking.tracks]
    return write_tdm(tracks, tracking.ramps, _end(rehearsal), LABEL, tracking.delays)


def _encounter(approach: ClosestApproach) -> dict[str, Any]:
    values = [*approach.values.tolist(), None, None]
    return {
        "body": approach.body.name,
        "b_dot_r_km": values[B_DOT_R],
        "b_dot_t_km": values[B_DOT_T],
        "periapsis_time": format_epoch(approach.epoch, "UTC", 6),
        "periapsis_radius_km": values[RADIUS],
    }


def truth_document(rehearsal: Rehearsal) -> dict[str, Any]:
    mission, prior = rehearsal.mission, state_prior(rehearsal.mission.apriori)

    def state(epoch: str, values: list[float]) -> dict[str, Any]:
        return {"epoch": epoch, "center": prior.center, "position_km": values[:3], "velocity_km_s": values[3:6]}

    last, settings = rehearsal.ephemeris.segments[-1], mission.simulation
    return {
        "format_version": FORMAT_VERSION,
        "spacecraft": mission.spacecraft.name,
        "simulated": True,
        "seed": rehearsal.seed,
        "noise": settings.noise,
        "draw_errors": settings.draw_errors,
        "settings": settings.truth,
        "faults": [each.model_dump(exclude_none=True) for each in settings.faults],
        "points": rehearsal.counts,
        "left_out": rehearsal.left_out,
        "state": state(format_epoch(prior.epoch, prior.time_system, None), list(rehearsal.parameters.values())),
        "prediction": state(format_epoch(last.epochs.at(-1), "TDB", None), last.states[-1].tolist()),
        "encounter": rehearsal.approach and _encounter(rehearsal.approach),
        "parameters": rehearsal.parameters,
        "alarms": alarms_document(rehearsal.alarms),
        **ground_document(mission),
    }


def simulation_products(rehearsal: Rehearsal, submission: Submission) -> dict[str, bytes]:
    """Return each file by its path. The mission's other inputs are copied, so the folder can be moved."""
    files, inputs = dict[str, bytes](), dict[str, object]()
    for role, own in submission.by_role().items():
        if own and role.key != "tracking":
            plain = (re.sub(r"[^\w.-]", "_", PurePosixPath(each.name).name, flags=re.ASCII)[-80:] for each in own)
            names = [f"inputs/{role.key}_{number}_{name}" for number, name in enumerate(plain, start=1)]
            files |= zip(names, (each.content for each in own), strict=True)
            inputs[role.key] = names[0] if role.is_single else names
    mission, spacecraft = rehearsal.mission, rehearsal.mission.spacecraft
    settings = mission.model_dump(exclude_unset=True)
    settings.update(simulated=True, simulation=rehearsal.told)
    settings["inputs"] = settings.get("inputs", {}) | inputs | {"tracking": [TRACKING_NAME]}
    comments = [
        _MARK,
        *["A program's own forces or biases acted, and this file cannot hold them."] * bool(mission.own_terms),
    ]
    naif_id, about = naif_id_of(spacecraft), [*LABEL, f"The true flight of seed {rehearsal.seed}."]
    return files | {
        "truth/trajectory.oem": write_oem(rehearsal.ephemeris, spacecraft.name, str(naif_id), _end(rehearsal), about),
        "truth/trajectory.bsp": write_spk(rehearsal.ephemeris, spacecraft.name, naif_id, about),
        "truth/noise_free.tdm": simulated_tdm(rehearsal, rehearsal.exact),
        "truth/truth.json": json_bytes(truth_document(rehearsal)),
        TRACKING_NAME: simulated_tdm(rehearsal, rehearsal.tracking),
        "mission.toml": mission_text(settings, comments).encode(),
    }


def require_no_real_files(folder: Path) -> None:
    """Refuse to write over a mission file or tracking that no simulation wrote."""
    for name, mark in (("mission.toml", _MARK), (TRACKING_NAME, LABEL[0])):
        if (folder / name).exists() and mark not in opening_text(read_file(folder / name).content):
            problem = "is not from `farfix simulate`, and is left as it is. Name another folder for the simulation."
            raise InputError(problem, file=str(folder / name))


def write_simulation(folder: Path, files: Mapping[str, bytes]) -> None:
    require_no_real_files(folder)
    for part in dict.fromkeys(PurePosixPath(name).parent for name in files):
        write_folder(
            folder / part, {path.name: files[name] for name in files if (path := PurePosixPath(name)).parent == part}
        )
