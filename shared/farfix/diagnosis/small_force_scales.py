"""Says when estimated scales are beyond what a thruster model gets wrong."""

from farfix.core.alarms import Alarm
from farfix.core.wording import plus_minus
from farfix.determination.solution import Solution
from farfix.mission.small_forces import SmallForcesSettings
from farfix.smallforces.calibration import Calibration
from farfix.smallforces.primex import NEWTONS_PER_LBF
from farfix.timekeeping.calendar import format_seconds

_PLAUSIBLE = (0.5, 2.0)
_POUNDS = (3.0, 7.0)
_WILD_BATCH_SIGMAS = 5.5


def _is_implausible(scale: float, sigma: float) -> bool:
    return scale + 2.0 * sigma < _PLAUSIBLE[0] or scale - 2.0 * sigma > _PLAUSIBLE[1]


def _cause(ratio: float) -> str:
    if _POUNDS[0] <= ratio <= _POUNDS[1]:
        return f"Pound-force seconds may have been taken for newton seconds, a factor of {NEWTONS_PER_LBF:.3f}."
    if _POUNDS[0] * ratio <= 1.0 <= _POUNDS[1] * ratio:
        return f"Newton seconds may have been taken for pound-force seconds, a factor of 1/{NEWTONS_PER_LBF:.3f}."
    return "Check their units, frame and sign, and the mass."


def scale_alarms(calibration: Calibration, solution: Solution, given: SmallForcesSettings) -> list[Alarm]:
    """`given` is what the mission file says, which the fit may have loosened."""
    nominal = given.scale
    ratio, sigma = calibration.mean_scale / nominal, calibration.sigma_mean_scale / nominal
    if _is_implausible(ratio, sigma):
        message = (
            f"Tracking shows that the small forces are {plus_minus(ratio, sigma)} times those reported. {_cause(ratio)}"
        )
        loosened = solution.mission.small_forces != given
        return [
            Alarm(
                "small_force_scale",
                message + " The a priori sigma of their scale factor was loosened to fit them." * loosened,
            )
        ]
    alarms = [
        Alarm(
            "small_force_scale",
            f"In mode {mode.name}, the small forces average {plus_minus(mode.mean_scale, mode.sigma)} times those "
            f"reported. {_cause(mode.mean_scale / nominal)}",
        )
        for mode in calibration.modes
        if _is_implausible(mode.mean_scale / nominal, mode.sigma / nominal)
    ]
    batches = [
        (abs(value) / each.apriori_sigma, each)
        for each, value in zip(solution.parameters, solution.values, strict=True)
        if each.series.startswith("small_forces/")
    ]
    sigmas, worst = max(batches, key=lambda pair: pair[0], default=(0.0, None))
    if worst and sigmas > _WILD_BATCH_SIGMAS:
        span = f"{format_seconds(worst.start_s)} to {format_seconds(worst.stop_s)}"
        alarms.append(
            Alarm(
                "small_force_scale",
                f"The small forces' scale factor from {span} is {sigmas:.1f} sigma from its a priori value. A firing "
                "may be missing from the telemetry.",
            )
        )
    return alarms
