"""What a cause says of a maneuver, of firings and of a spin, and whether its advice puts the mission right."""

import re
from dataclasses import replace

import numpy as np
import pytest

from farfix.core.wording import move_words, plus_minus, quantity, time_span
from farfix.dynamics.burns import Impulse
from farfix.timekeeping.calendar import format_epoch, parse_epoch
from support import cruise

DESIGN_M_S, ERROR_M_S = np.array([0.3, -0.2, 0.1]), np.array([0.008, 0.005, -0.01])
IN_A_PASS, IN_A_GAP, LATE_IN_THE_ARC = "2025-01-11T08:00:00 TDB", "2025-01-11T19:00:00 TDB", "2025-01-13T06:00:00 TDB"


def flying(*entries):
    impulses = tuple(Impulse(parse_epoch(when), 1e-3 * np.array(each), 0.0) for when, each in entries)
    return cruise(days=4, stations=["DSS-14"], doppler_step_s=300.0, truth={"impulses": impulses})


def listing(epoch, keys="sigma_m_s=0.01"):
    return f'maneuvers=[{{name="TCM", epoch="{epoch}", delta_v_m_s={DESIGN_M_S.tolist()}, {keys}}}]'


@pytest.mark.parametrize(
    ("flown", "late_s", "keys", "words"),
    [
        (IN_A_PASS, -9000.0, "sigma_m_s=0.01", "2 h 30 min earlier"),
        (IN_A_PASS, 1200.0, "sigma_m_s=0.01", "later"),
        (IN_A_PASS, -9000.0, "sigma_m_s=0", "2 h 30 min earlier"),
        (IN_A_GAP, 80000.0, "sigma_m_s=0.01", "later"),
        (LATE_IN_THE_ARC, -86400.0, "sigma_m_s=0.01", "earlier"),  # so it is listed after the data
    ],
)
def test_a_maneuver_at_another_time_is_named_as_that_with_the_epoch_to_write(flown, late_s, keys, words):
    case = flying((flown, DESIGN_M_S + ERROR_M_S))
    result = case.fit(listing(format_epoch(parse_epoch(flown) + -late_s, "TDB"), keys))
    (cause,) = result.trust.causes
    assert (cause.kind, cause.is_fitted, len(result.mission.maneuvers)) == ("maneuver_time", True, 1)
    assert f"{words} than listed" in cause.message
    assert cause.size == pytest.approx(late_s, abs=4.0 * cause.sigma)
    advised = dict(re.findall(r"(epoch|sigma_epoch_s|sigma_m_s) = (\"[^\"]+\"|[\d.]*\d)", cause.advice))
    epoch = advised.pop("epoch").strip('"')
    keys = ", ".join(f"{key}={value}" for key, value in ({"sigma_m_s": keys.split("=")[1]} | advised).items())
    assert case.fit(listing(epoch, keys)).trust.causes == ()


def test_a_maneuver_that_was_not_flown_is_not_cancelled_by_a_firing():
    result = flying().fit(listing(IN_A_PASS))
    (cause,) = result.trust.causes
    assert ("TCM was not flown" in cause.message, len(result.mission.maneuvers)) == (True, 1)


def test_a_firing_like_a_loosely_known_maneuver_that_was_flown_too_is_still_a_firing():
    case = flying((IN_A_PASS, DESIGN_M_S), ("2025-01-12T06:00:00 TDB", DESIGN_M_S))
    result = case.fit(listing(IN_A_PASS, "sigma_m_s=1"), "filter.fit_causes=false")
    assert [(each.kind, each.is_fitted) for each in result.trust.causes] == [("unmodelled_delta_v", True)]


def test_each_of_two_firings_has_the_same_two_sizes_in_the_cause_and_in_its_alarm():
    result = flying((IN_A_PASS, [-0.01, 0.01, 0.0]), ("2025-01-12T06:00:00 TDB", [0.02, -0.03, 0.0])).fit()
    (cause,) = result.trust.causes
    along, whole = zip(*(re.findall(r"\S+ \+- \S+ m+/s", each.message) for each in result.alarms), strict=True)
    assert (
        f"line of sight they are {along[0]} and {along[1]}. Their whole sizes are {whole[0]} and {whole[1]}."
        in cause.message
    )
    assert cause.size > 0.0 and cause.sigma > 0.0  # of them all together, for programs that read it


@pytest.mark.parametrize(
    ("true_rpm", "stated_rpm", "words"),
    [
        (2.0, 0.0, "If the spacecraft spins"),
        (2.0, -2.0, "wrong sign"),
        (2.0, 1.0, "is not what"),
        (0.0, 2.0, "none of"),
    ],
)
def test_the_advice_on_a_spin_gives_the_rate_to_write(plain_cruise, true_rpm, stated_rpm, words):
    shift_hz = (1.0 + 880.0 / 749.0) * true_rpm / 60.0  # a cycle a turn on each leg, at X band
    case = plain_cruise.changing(lambda _, t: replace(t, values=t.values - shift_hz * (t.link.kind != "range")))
    (cause,) = case.fit(f"spacecraft.spin_rpm={stated_rpm}").trust.causes
    (rate,) = re.findall(r"spacecraft.spin_rpm = (-?[\d.]*\d)", cause.advice)
    assert (float(rate), words in cause.advice) == (pytest.approx(true_rpm, abs=0.02), True)
    assert cause.size == pytest.approx(true_rpm - stated_rpm, abs=0.02)
    assert plus_minus(cause.size, cause.sigma) in cause.message
    assert case.fit(f"spacecraft.spin_rpm={rate}").trust.causes == ()


def test_sizes_spans_and_moves_come_in_units_that_suit_them():
    assert [quantity(3.3e5, "m"), quantity(0.004, "m/s"), quantity(1.4, "m")] == ["330 km", "4.0 mm/s", "1.4 m"]
    assert list(map(time_span, (69.2, 200.0, 3599.8, 9003.0))) == ["69 s", "3 min 20 s", "1 h", "2 h 30 min"]
    assert move_words(7.0, 4.0) == "7.0 km, or 4.0 times its sigma in that direction (1.8 km)"
