"""A battery's baseline, and the variants' fits from it. `farfix battery` and the filter workers both go this way."""

from dataclasses import replace

from farfix.core.errors import FarfixError
from farfix.core.progress import silently
from farfix.determination.curved_steps import orbited_body
from farfix.determination.fit import Fit, determine
from farfix.determination.initial_orbit.start import starting_model
from farfix.determination.shared_linearisation import SharedLinearisation
from farfix.determination.solution import Solution
from farfix.diagnosis.diagnose import diagnose
from farfix.environment.model import Environment
from farfix.estimation.srif import Unobservable
from farfix.models.arc_model import ArcModel, build_model
from farfix.models.batch_plan import Plan
from farfix.models.estimates import fitted_forces
from farfix.models.force_model import ForceModel
from farfix.models.forces.small_forces import Scales
from farfix.prediction.predict import predict
from farfix.smallforces.calibration import calibrate
from farfix.smallforces.plan import plan_small_forces
from farfix.tracking.arc import Arc
from farfix.tracking.observations import ArcObservations
from farfix.workflows.aimed_fit import determine_aimed
from farfix.workflows.battery.likeness import physics_of
from farfix.workflows.solve import Result
from farfix.workflows.standing.firings import doubting_unconfirmed

# The rounding of the baseline's residuals is in a variant's first step, and alone comes near the usual 0.001.
_CONVERGED_SIGMAS = 0.005


class Baseline:
    """It keeps its linearisation once a variant has needed it. No variant's numbers depend on those before it."""

    def __init__(self, solution: Solution, environment: Environment) -> None:
        self._solution, self._environment, self._physics = solution, environment, physics_of(solution.mission)
        self._shared: SharedLinearisation | None = None
        self._observations: dict[str, ArcObservations] = {}  # the last variant's, by the settings that chose them

    def _observing(self, arc: Arc) -> Arc:
        """Return a copy, since an arc keeps what is worked out from it. Variants in a row often have the same data."""
        if physics_of(arc.mission) != self._physics:
            return replace(arc)
        key = arc.mission.model_dump_json(include={"arc": True, "weights": True, "editing": {"exclude"}})
        observations = self._observations.get(key) or replace(arc).observations
        self._observations = {key: observations}
        return arc.with_observations(observations)

    def _shared_with(self, arc: Arc) -> SharedLinearisation | None:
        """The arc only gives the files, which are the baseline's too."""
        if arc.mission.local_maneuvers or physics_of(arc.mission) != self._physics:
            return None
        if self._shared is None:
            own = self._observing(replace(arc, mission=self._solution.mission))
            model = build_model(own, self._environment, plan_small_forces(own, self._environment))
            self._shared = SharedLinearisation(model, self._solution)
        return self._shared

    def _from_shared(self, arc: Arc, model: ArcModel) -> Fit | None:
        """Return the fit from where the shared partials put it, unless it does not converge from there."""
        try:
            if (shared := self._shared_with(arc)) is None:
                return None
            model = replace(model, lender=shared.loan, converged_sigmas=_CONVERGED_SIGMAS)
            if (first := shared.first_iteration(model)) is None:
                return None
            start = replace(self._solution, parameters=tuple(model.parameters), values=first.values)
            fit = determine(model, start, first=first)
        except (FarfixError, Unobservable):
            return None
        return fit if fit.solution.converged else None

    def _fitted(self, arc: Arc, plan: Plan | None) -> tuple[ArcModel, Fit, Solution]:
        """Return the model and its fit, and the solution that the diagnosis makes of them, which may be another's."""
        model = starting_model(arc, self._environment, plan, self._solution)
        if (fit := self._from_shared(arc, model)) is None:
            model, fit = determine_aimed(model, self._environment, self._solution, silently)
        return model, fit, doubting_unconfirmed(diagnose(model, fit))

    def fit_variant(self, arc: Arc, plan: Plan | None) -> Solution:
        """As `fit_arc`."""
        return self._fitted(arc, plan)[2]

    def solve_variant(self, arc: Arc) -> Result:
        """As `solve_arc`, with all that solution.json needs and no table of the trajectory."""
        plan = plan_small_forces(arc := self._observing(arc), self._environment)
        model, fit, solution = self._fitted(arc, plan)
        if solution.mission is not model.mission:
            return self._completed(arc, plan, solution.rounded())
        head = fit.linearisation.reference
        forces = model.forces if orbited_body(head.trajectory) else model.forces.continuing(head)
        return self._completed(arc, plan, solution.rounded(), forces, model.part(Scales))

    def result(self, arc: Arc) -> Result:
        """Return the baseline's own, in the same form."""
        return self._completed(arc := self._observing(arc), plan_small_forces(arc, self._environment), self._solution)

    def _completed(
        self,
        arc: Arc,
        plan: Plan | None,
        solution: Solution,
        forces: ForceModel | None = None,
        scales: Scales | None = None,
    ) -> Result:
        """The solution's forces and scales are built again unless they are given."""
        calibration = calibrate(plan, solution, scales) if plan else None
        if not solution.converged:
            return Result(arc, solution, None, plan, calibration)
        forces = forces or fitted_forces(solution, self._environment, arc.timeline, plan)
        return Result(arc, solution, predict(forces, solution, is_tabulated=False), plan, calibration)
