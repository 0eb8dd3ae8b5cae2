"""The epoch state and the forces that the integrator evaluates, with the parameters of the variational equations."""

from dataclasses import replace

import numpy as np

from farfix.core.arrays import Floats
from farfix.dynamics.propagation import Dynamics
from farfix.environment.model import Environment
from farfix.mission.apriori import StatePrior, state_prior
from farfix.mission.checks import check_bodies, require_state
from farfix.mission.keys import Mission
from farfix.models.catalogue import TERMS
from farfix.models.parameters import STATE_NAMES, Parameter, ParameterTable, Part


class _EpochState(Part):
    def __init__(self, prior: StatePrior) -> None:
        components = zip(STATE_NAMES, prior.state.tolist(), prior.sigmas.tolist(), strict=True)
        self.parameters = tuple(Parameter(*each, source="state") for each in components)
        self.prior_weights = prior.weights


class IntegratedForces:
    """Its parameters begin with the epoch state, and come first in any table that has them."""

    def __init__(self, mission: Mission, environment: Environment) -> None:
        assert not mission.local_maneuvers, "they are `aimed` first"
        require_state(mission, "to start from, since only a fit finds one")
        check_bodies(mission, environment)
        prior = state_prior(mission.apriori)
        self.forces = tuple(force for term in TERMS for force in term.integrated_forces(mission, environment))
        self.parts = (_EpochState(prior), *self.forces)
        self.parameters = ParameterTable(self.parts)
        mass_kg, count = mission.spacecraft.mass_kg or np.inf, len(self.parameters)
        self._bare = Dynamics(prior.epoch, environment.named[prior.center], prior.state, mass_kg, parameter_count=count)
        self.nominal = self.dynamics(self.parameters.apriori)

    def dynamics(self, values: Floats) -> Dynamics:
        dynamics = replace(self._bare, state=values[:6])
        for force in self.forces:
            columns = self.parameters.columns(force)
            dynamics = force.added_to(dynamics, values[columns], columns)
        return dynamics
