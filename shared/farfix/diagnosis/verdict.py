"""Puts rivals and alarms into words as the causes of a verdict, and says how grave each is."""

from collections.abc import Iterable, Iterator, Sequence

from farfix.core.alarms import Alarm, AlarmKind
from farfix.core.wording import plus_minus, rounded
from farfix.determination.trust import Cause, Trust, Verdict
from farfix.diagnosis.contest import Named
from farfix.diagnosis.rivals import firings, noise
from farfix.diagnosis.trial import Trial
from farfix.diagnosis.weighing import Finding, Words
from farfix.mission.keys import Mission
from farfix.models.biases.earth_orientation import accepts_predictions

_HARMLESS_SIGMAS, _RUINOUS_SIGMAS = 1.0, 10.0  # by which a fault moves the state at the end of the data
_ALWAYS_DOUBTED = {firings.KIND, "maneuver_time", "burn_error", "small_forces"}  # they say what the spacecraft did

_LOOK = (
    "Look at the report's residuals by pass and by station, and run `farfix battery` to see which data or model "
    "drives them."
)
# Each with its verdict, and what it means for the solution. The alarm's own message is the evidence.
_MEANINGS: dict[AlarmKind, tuple[Verdict, str, str]] = {
    "not_converged": (
        "bad",
        "The fit did not converge.",
        "Check the a priori state, and any other cause that is listed.",
    ),
    "no_prediction": (
        "bad",
        "The fitted orbit cannot be propagated past the data.",
        "Check the fitted orbit and prediction.until.",
    ),
    "poor_fit": ("bad", "The model does not fit the data.", _LOOK),
    "many_rejected": ("doubtful", "Much of the Doppler disagrees with the model.", _LOOK),
    "residual_signature": ("doubtful", "The residuals are not random: they hold an unmodelled signal.", _LOOK),
    "radec_assumed": (
        "doubtful",
        "The mission file does not say whether its right ascensions and declinations are astrometric or apparent.",
        'Set inputs.radec to "astrometric" or "apparent".',
    ),
    "apriori_inconsistent": (
        "doubtful",
        "The a priori values disagree with the data.",
        "Correct the a priori values, or loosen their sigmas.",
    ),
    "small_force_scale": (
        "good",  # since the scales are estimated. If their priors do not allow for it, a rival says so
        "The small forces are far from what telemetry reports. The fit has estimated their true scale.",
        "Check their units, frame and sign, and look for a firing that is missing from the files.",
    ),
    "earth_orientation_predicted": (
        "doubtful",
        "Earth's orientation at the time of these data is a prediction, not a measurement.",
        "Add a newer file to inputs.earth_orientation, or set consider.predicted_earth = true.",
    ),
    "station_displaced": (
        "doubtful",
        "A station seems to be far from its assumed position.",
        "Give its position in [[stations]], or exclude its data.",
    ),
    "clock_unapplied": (
        "doubtful",
        "A clock offset that the tracking files give could not be applied.",
        "Correct the clock records, or use [[time_tags]].",
    ),
    "field_frame": (
        "doubtful",
        "A gravity field is oriented in a body-fixed frame other than its own.",
        "Add the kernels that define the field's frame to inputs.kernels.",
    ),
    "moons_not_named": (
        "doubtful",
        "The orbit passes among moons whose gravity is not modelled separately.",
        "List the large moons in dynamics.gm_km3_s2.",
    ),
    "prior_reuses_data": (
        "doubtful",
        "Some data are counted twice, since the a priori covariance already includes them.",
        "Set arc.start to after those data, or give a priori sigmas in place of that covariance.",
    ),
    "tracking_conflict": (
        "doubtful",
        "Two files disagree about the same points.",
        "Remove the wrong file from inputs.tracking.",
    ),
    "forces_unsettled": (
        "doubtful",
        "The iteration between the trajectory and its attitude-dependent forces did not converge.",
        "Shorten the arc or the prediction.",
    ),
}
_OF_INPUTS = {
    "station_position",
    "radec_assumed",
    "earth_orientation",
    "clock_unapplied",
    "tracking_conflict",
    "field_frame",
}
_KINDS = {
    "station_displaced": "station_position",
    "small_force_scale": "small_forces",
    "earth_orientation_predicted": "earth_orientation",
}


def _causes_of(alarms: Iterable[Alarm], mission: Mission, known: Sequence[Cause]) -> Iterator[Cause]:
    """Yield those that alarms give, but for any whose kind is known already or is considered."""
    kinds = {each.kind for each in known if each.verdict != "good"}
    kinds |= {"earth_orientation"} if accepts_predictions(mission) else set()
    for alarm in alarms:
        if alarm.kind in _MEANINGS and (kind := _KINDS.get(alarm.kind, alarm.kind)) not in kinds:
            verdict, message, advice = _MEANINGS[alarm.kind]
            kinds.add(kind)
            yield Cause(kind, verdict, message, alarm.message, advice)


def with_alarms(trust: Trust, alarms: Iterable[Alarm], mission: Mission) -> Trust:
    """Return it with the causes that alarms give. An input that is known to be in doubt is likelier than any rival."""
    causes = list(_causes_of(alarms, mission, trust.causes))
    inputs, others = ([each for each in causes if (each.kind in _OF_INPUTS) == first] for first in (True, False))
    return Trust(exposures=trust.exposures).adding([*inputs, *trust.causes, *others])


def _verdict(named: Named) -> Verdict:
    finding = named.finding
    if named.is_fitted and noise.is_ordinary(finding) and not named.others:
        return "good"
    harm_sigmas = max(each.harm_sigmas for each in (finding, *named.others))
    if harm_sigmas < _HARMLESS_SIGMAS and finding.rival.fault.kind not in _ALWAYS_DOUBTED:
        return "good"
    return (
        "bad"
        if finding.harm_sigmas > _RUINOUS_SIGMAS and not named.is_fitted and named.probability > 0.5
        else "doubtful"
    )


def _evidence(named: Named) -> str:
    finding, points = named.finding, named.finding.points
    rejected = int((points.chosen & ~points.trial.linearisation.used).sum())
    evidence = f"Allowing for it lowers the chi-square of the residuals by {rounded(finding.fall, 3)}"
    evidence += f", counting {rejected} points that had been rejected as outliers." if rejected else "."
    if named.others:
        others = "; or ".join(each.rival.fault.subject for each in named.others)
        evidence += (
            f" This explanation has a probability of {named.probability:.0%}. The data could instead show {others}."
        )
    return evidence


def _plain_words(finding: Finding) -> Words:
    fault, (size, sigma), accepting = finding.rival.fault, finding.size, finding.rival.accepting
    advice = fault.advice
    if accepting:
        advice += f" To accept it as real and estimate it in every fit, set {accepting(finding)}."
    if not fault.unit:
        return Words(fault.subject, "", advice)
    amount = f"Its size is {plus_minus(size, sigma) if sigma else rounded(size, 3)} {fault.unit}."
    return Words(fault.subject, amount, advice, size, sigma)


def cause_of(named: Named, last: Trial) -> Cause:
    finding, rival = named.finding, named.finding.rival
    words = rival.words(finding, last if named.is_fitted else None) if rival.words else _plain_words(finding)
    done = (
        "It was estimated, so the solution and its sigmas allow for it."
        if named.is_fitted
        else "It was not estimated, so the solution does not allow for it."
    )
    return Cause(
        rival.fault.kind,
        _verdict(named),
        " ".join(filter(None, [f"The data {'may ' * bool(named.others)}show {words.subject}.", words.amount, done])),
        _evidence(named),
        words.advice,
        named.is_fitted,
        rival.place,
        rival.time,
        size=words.size,
        sigma=words.sigma,
        unit=rival.fault.unit,
        probability=named.probability,
        shift=None if rival.alters_the_plan else finding.shift,
    )


def alarms_of(causes: Iterable[Cause], raised: Iterable[Alarm]) -> Iterator[Alarm]:
    """For scripts that watch only alarms: yield one for the first cause that is not harmless, if none warns of it."""
    first = next((each for each in causes if each.verdict != "good"), None)
    warnings = {*_MEANINGS, firings.KIND, *["pass_rejected"] * bool(first and first.kind == "rejected_data")}
    warnings.remove("earth_orientation_predicted")  # which any fit of this week's data has
    if first and not any(each.kind in warnings for each in raised):
        yield Alarm("fault_found", first.message, first.time or None)
