"""The Doppler bias of a spacecraft whose circularly polarised antenna spins.

Each turn of the antenna adds or takes one cycle, of the carrier that it receives and of the one that it sends. So the
received frequency moves by the spin rate in one-way Doppler, and by (1 + turnaround ratio) times that in coherent
Doppler. Range and Delta-DOR, which time a code, are not touched. This holds while the antenna's axis is near the spin
axis, and both links have the same polarisation. The wobble of an antenna that is off the axis is not modelled.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.constants import C_KM_S
from farfix.core.wording import plus_minus
from farfix.mission.keys import Mission, Spacecraft
from farfix.mission.values import Number, SigmaOrFixed
from farfix.models.parameters import Parameter
from farfix.models.signal_paths import SignalPaths
from farfix.models.terms import Bias, Candidate, Fault, Setting, Term
from farfix.tracking.observations import ArcObservations


class _Spacecraft(Spacecraft):
    spin_rpm: Number = 0.0  # positive if it lowers the received frequency, as a receding spacecraft does
    sigma_spin_rpm: SigmaOrFixed = 0.0


class SpinKeys(Mission):
    spacecraft: _Spacecraft


def _per_rpm(paths: SignalPaths) -> Floats:
    """A turn adds one wavelength to each leg, and a residual is the mean of the legs."""
    observables = paths.observations.observables
    downlink_mm, uplink_mm = 1e6 * C_KM_S / observables.frequencies_hz
    per_turn_mm = np.where(observables.legs == 2, 0.5 * (downlink_mm + uplink_mm), downlink_mm)
    return np.asarray(per_turn_mm * observables.is_doppler / 60.0)


class Spin(Bias):
    def __init__(self, rate_rpm: float, sigma_rpm: float) -> None:
        self._rate_rpm = rate_rpm
        if sigma_rpm:
            self.parameters = (Parameter("spin_rpm", rate_rpm, sigma_rpm, source="spin"),)

    def value(self, values: Floats, paths: SignalPaths) -> Floats:
        """Return the range rate that the shift of frequency passes for."""
        observables, spin_hz = paths.observations.observables, (values[0] if self.parameters else self._rate_rpm) / 60.0
        downlink_hz, uplink_hz = observables.frequencies_hz
        shift_hz = spin_hz * np.where(observables.legs == 2, 1.0 + downlink_hz / uplink_hz, 1.0)
        return np.where(observables.is_doppler, 1e6 * C_KM_S * shift_hz / (observables.legs * downlink_hz), 0.0)

    def partials(self, _values: Floats, paths: SignalPaths) -> Floats:
        return _per_rpm(paths)[:, None][:, : len(self.parameters)]


def _biases(mission: SpinKeys, _observations: ArcObservations) -> Iterator[Bias]:
    spacecraft = mission.spacecraft
    if spacecraft.spin_rpm or spacecraft.sigma_spin_rpm:
        yield Spin(spacecraft.spin_rpm, spacecraft.sigma_spin_rpm)


def _estimating(mission: Mission, more_rpm: float, sigma_rpm: float) -> Mission:
    spacecraft = SpinKeys.of(mission).spacecraft
    spinning = spacecraft.model_copy(update={"spin_rpm": spacecraft.spin_rpm + more_rpm, "sigma_spin_rpm": sigma_rpm})
    return mission.model_copy(update={"spacecraft": spinning})


def _advice(stated_rpm: float, rate_rpm: float, sigma_rpm: float) -> str:
    rate = plus_minus(rate_rpm, sigma_rpm).split()[0]
    setting = f"set spacecraft.spin_rpm = {rate}. A positive rate lowers the received frequency"
    if not stated_rpm:
        return f"If the spacecraft spins, {setting}. If it does not, check the frequencies."
    if abs(rate_rpm) < 3.0 * sigma_rpm:
        return f"The data show none of the stated spin of {stated_rpm:g} rpm. Set spacecraft.spin_rpm = 0."
    wrong = "has the wrong sign" if stated_rpm * rate_rpm < 0.0 else "is not what the data show"
    return f"The stated spin of {stated_rpm:g} rpm {wrong}. If the frequencies are right, {setting}."


def _candidates(mission: Mission, _observations: ArcObservations) -> Iterator[Candidate]:
    stated_rpm, advice = SpinKeys.of(mission).spacecraft.spin_rpm, "Check spacecraft.spin_rpm and the frequencies."
    fault = Fault(
        "doppler_bias",
        "a Doppler bias like that of a spinning spacecraft",
        "rpm",
        (0.01, 100.0),
        advice,
        "Doppler bias",
    )
    setting = Setting("spin_rpm", stated_rpm, partial(_advice, stated_rpm))
    yield Candidate(fault, "spin", "rpm", _per_rpm, estimating=_estimating, setting=setting)


TERM = Term(
    keys=SpinKeys,
    example=("spacecraft.spin_rpm=2", "spacecraft.sigma_spin_rpm=0.1"),
    biases=_biases,
    candidates=_candidates,
)
