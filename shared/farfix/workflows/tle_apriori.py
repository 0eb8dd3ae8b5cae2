"""Takes a first guess from two-line elements or an OMM."""

import re
from dataclasses import replace

from farfix.core.constants import DAY_S
from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix.formats.mean_elements import ElementSet, MeanElements
from farfix.formats.registry import read_as
from farfix.mission.keys import Mission, Spacecraft
from farfix.mission.names import answers_to, require_own
from farfix.mission.reading import toml_value
from farfix.mission.submission import Submission
from farfix.timekeeping.calendar import format_epoch, parse_epoch

# Loose enough for elements some days old, so that the data decide the orbit.
_SIGMAS = {"sigma_position_km": 100.0, "sigma_velocity_km_s": 0.1}
_OLDEST_DAYS = 30


def _names(elements: ElementSet) -> list[str]:
    """'ISS (ZARYA)' also answers to each of its parts."""
    return [each for each in (elements.name, *re.split("[()]", elements.name), *elements.numbers) if each.strip()]


def _own(sets: tuple[ElementSet, ...], spacecraft: Spacecraft) -> list[ElementSet]:
    """Two lines with no title need no match, if the file is of one object."""
    own = [each for each in sets if any(answers_to(spacecraft, name) for name in _names(each))]
    if not own and (any(each.name for each in sets) or len({each.numbers[:1] for each in sets}) > 1):
        require_own(spacecraft, "the orbit", *_names(sets[0]))
    if len(objects := sorted({each.numbers[:1] for each in own})) > 1:
        problem = f"has {len(objects)} objects that answer to {spacecraft.name}. Keep the elements of one."
        raise InputError(problem)
    return own or list(sets)


def with_tle_state(file: InputFile, mission: Mission, submission: Submission) -> Submission:
    """Return the submission with SGP4's state among its settings, so that the file itself need not travel."""
    apriori, sets = mission.apriori, read_as(MeanElements, file).sets
    try:
        own = _own(sets, mission.spacecraft)
        epoch = parse_epoch(written := apriori.epoch or format_epoch(max(each.epoch for each in own), "UTC", 6))
        nearest = min(own, key=lambda each: abs(each.epoch - epoch))
        if (days := abs(nearest.epoch - epoch) / DAY_S) > _OLDEST_DAYS:
            problem = f"its nearest elements are {days:.0f} days from apriori.epoch, and the limit is {_OLDEST_DAYS}."
            raise InputError(f"{problem} Fetch those of that time.")
        position_km, velocity_km_s = nearest.state_at(epoch).reshape(2, 3).tolist()
    except InputError as error:
        raise error.within(file.name) from error
    keys = {"tle": "", "epoch": written, "center": "EARTH", "position_km": position_km, "velocity_km_s": velocity_km_s}
    sigmas = {key: sigma for key, sigma in _SIGMAS.items() if not (getattr(apriori, key) or apriori.covariance)}
    settings = (f"apriori.{key}={toml_value(value)}" for key, value in (*keys.items(), *sigmas.items()))
    return replace(submission, overrides=(*submission.overrides, *settings))
