"""How far each of Odyssey's variants is from its own full fit: python battery.py [BATTERY_JSON]."""

import json
import sys
from dataclasses import replace
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np

from benchmarks.rows import row
from farfix import api
from farfix.core.processes import in_processes
from farfix.reporting.documents.solution import solution_document
from farfix.workflows.battery.members import member_arc, members_of
from farfix.workflows.gathering import gather
from farfix.workflows.solve import solve_arc
from support import EXAMPLES, ODYSSEY, prepared

_OF_AN_ENCOUNTER = ("b_dot_r_km", "b_dot_t_km", "periapsis_radius_km")


def _estimates(solution):
    """Return by name the value, the sigma and the consider sigma of each parameter, and of the encounter or the end."""
    found = {
        name: (each["value"], each["sigma"], each.get("consider_sigma", each["sigma"]))
        for name, each in solution["parameters"].items()
    }
    end, encounter = solution["prediction"], solution["encounter"]
    sigmas = [np.sqrt(np.diag(end.get(key) or end["covariance"])) for key in ("covariance", "consider_covariance")]
    found |= dict(enumerate(zip(end["position_km"] + end["velocity_km_s"], *sigmas, strict=True)))
    for key in _OF_AN_ENCOUNTER if encounter else ():
        sigma = encounter[f"sigma_{key}"]
        found[key] = encounter[key], sigma, encounter.get(f"consider_sigma_{key}", sigma)
    return found


def sigmas_apart(solution, full):
    """Take two solution.json, and return the largest difference of any estimate or its sigmas, in those sigmas.

    It is infinite if either has not converged, or if they differ in their parameters or their verdicts.
    """
    if not (solution and solution["converged"] and full["converged"]):
        return np.inf
    own, wanted = _estimates(solution), _estimates(full)
    if list(own) != list(wanted) or solution["trust"]["verdict"] != full["trust"]["verdict"]:
        return np.inf
    own, wanted = (np.array(list(each.values())) for each in (own, wanted))
    return float(np.max(np.abs(own - wanted) / wanted[:, [1, 1, 2]]))


def worst_sigmas_apart(document=None):
    """Return the worst of Odyssey's variants, each against a fit from the a priori that shares nothing.

    `document` is its battery.json, if that is at hand. The full fits take as long as 39 times `solve`, on every core.
    """
    document = document or api.battery(EXAMPLES / "odyssey.toml", data=ODYSSEY)
    arc, environment = prepared(submission := gather(EXAMPLES / "odyssey.toml", ODYSSEY))
    members, variants = [each for each in members_of(arc) if not each.cutoff], document["variants"]
    assert [(each.name, each.arc) for each in members] == [(each["name"], each["arc"]) for each in variants]
    arcs = [member_arc(submission, arc, each) for each in members]
    fulls = in_processes(lambda each: solution_document(solve_arc(replace(arcs[each]), environment)), range(len(arcs)))
    return max(sigmas_apart(variant["solution"], full) for variant, full in zip(variants, fulls, strict=True))


if __name__ == "__main__":
    given = json.loads(Path(sys.argv[1]).read_text()) if sys.argv[1:] else None
    found = row("Odyssey's variants from their own full fits, the worst, sigmas", worst_sigmas_apart(given), 0.05)
    sys.exit(not found["holds"])
