"""What farfix added to a mission of its own accord: forces, and considered errors."""

import dataclasses
from typing import Any

from farfix.determination.solution import Solution
from farfix.models.biases.earth_orientation import PREDICTED, EarthOrientationKeys
from farfix.prediction.predict import Prediction

_EPHEMERIDES = "ephemerides"


def _considered(solution: Solution) -> list[dict[str, Any]]:
    """Only those count that the arc has parameters for: with no Delta-DOR, no quasar is considered."""
    consider = solution.mission.consider
    present = [each for each in solution.parameters if each.role == "considered"]
    sizes = [
        (source, key, sigma)
        for key, (source, sigma) in consider.automatic_sigmas().items()
        if any(each.source == source for each in present)
    ]
    if _EPHEMERIDES not in consider.sources():
        sizes += [(each.source, each.name, each.apriori_sigma) for each in present if each.source == _EPHEMERIDES]
    if EarthOrientationKeys.of(solution.mission).consider.predicted_earth is None:
        sizes += [(each.source, each.name, each.apriori_sigma) for each in present if each.source == PREDICTED]
    return [{"source": source, "name": name, "sigma": sigma} for source, name, sigma in sorted(sizes)]


def automatic_document(solution: Solution, prediction: Prediction | None) -> dict[str, Any]:
    forces = prediction.automatic_forces if prediction else ()
    return {"forces": [dataclasses.asdict(each) for each in forces], "considered": _considered(solution)}
