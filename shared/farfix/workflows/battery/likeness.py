"""Tells which variants can share the baseline's work."""

import re
from typing import Any

from farfix.mission.keys import Mission

# The keys that say which points and parameters count and by how much, and not what any of them is.
_OF_ESTIMATION: dict[str, Any] = {
    **dict.fromkeys(("weights", "editing", "filter", "estimate", "battery", "design"), True),
    "arc": {"start", "stop"},
}
# An oscillator's sigma_offset_hz also decides which received frequencies are its own.
_OF_PRIORS = re.compile(r"sigma|sigma_(?!offset_hz).*|batch_s|correlation_s")


def _without_priors(value: object) -> object:
    if isinstance(value, dict):
        return {key: _without_priors(each) for key, each in value.items() if not _OF_PRIORS.fullmatch(str(key))}
    return [_without_priors(each) for each in value] if isinstance(value, list | tuple) else value


def physics_of(mission: Mission) -> object:
    """Return what is equal for two missions if they differ only in weights, priors, data and the set of parameters."""
    return _without_priors(mission.model_dump(exclude=_OF_ESTIMATION))
