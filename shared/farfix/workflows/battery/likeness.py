"""Tells which variants can share the baseline's work."""

from typing import Any

from farfix.mission.keys import Mission

# The keys that say which points and parameters count and by how much, and not what any of them is.
_OF_ESTIMATION: dict[str, Any] = {
    **dict.fromkeys(("weights", "editing", "filter", "estimate", "battery", "design"), True),
    "arc": {"start", "stop"},
}
_OF_PRIORS = {"sigma", "batch_s", "correlation_s"}


def _without_priors(value: object) -> object:
    if isinstance(value, dict):
        kept = (key for key in value if key not in _OF_PRIORS and not str(key).startswith("sigma_"))
        return {key: _without_priors(value[key]) for key in kept}
    return [_without_priors(each) for each in value] if isinstance(value, list | tuple) else value


def physics_of(mission: Mission) -> object:
    """Return what is equal for two missions if they differ only in weights, priors, data and the set of parameters."""
    return _without_priors(mission.model_dump(exclude=_OF_ESTIMATION))
