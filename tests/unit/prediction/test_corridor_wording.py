import pytest

from farfix.core.wording import plus_minus
from farfix.prediction.corridor import Check, GoNoGo


def test_a_value_inside_the_corridor_whose_margin_is_not_says_which_limit_it_passes():
    assert GoNoGo((Check("altitude_km", 429.559, 9.1, (380.0, 430.0)),)).sentence == (
        "Go for a maneuver: the encounter is not safely inside the corridor. The predicted periapsis altitude is "
        "429.6 km. With a margin of 9.1 km for uncertainty, it could be from 420.5 to 438.7 km, which reaches above "
        "the upper limit of 430 km."
    )


@pytest.mark.parametrize(
    ("check", "words"),
    [
        (Check("inclination_deg", 93.0, 0.25, (92.0, 94.0)), "92.75 to 93.25 deg, which is within the limits of 92 to"),
        (Check("altitude_km", 400.0, 50.0, (380.0, 430.0)), "lower limit of 380 km and above the upper limit of 430"),
        (Check("altitude_km", None, 9.1, (380.0, 430.0)), "cannot be computed. Give the body's radius"),
        (Check("impact_probability", 0.02, 0.0, (0.0, 1e-4)), "is 0.02, which is above the limit of 0.0001."),
    ],
)
def test_each_check_says_what_it_found(check, words):
    assert words in check.words


def test_a_tiny_acceleration_keeps_its_digits():
    assert plus_minus(3.456e-13, 2.1e-14) == "3.46e-13 +- 2.1e-14"
