"""Each of these would take tens of gigabytes. docs/limits.md has the limits."""

import tracemalloc

import pytest

from farfix import api
from farfix.core.errors import InputError
from farfix.core.limits import require_at_most
from farfix.simulation.comet import CometFlyby
from farfix.simulation.comet_odds import Case
from farfix.trajectories import sampling
from farfix.workflows.battery.members import members_of
from farfix.workflows.reading import read_arc
from support import DATA, needs_reference_data

TO_THE_SUN = 'attitude.pointing=[{target="SUN"}]'


def entries(key, count, text):
    return f"{key}=[{', '.join('{' + text.replace('#', str(number)) + '}' for number in range(count))}]"


def planned(count, stop, stations=1):
    names = ", ".join(['"DSS-14"'] * stations)
    return entries("schedule", count, f'start="2025-01-10 TDB", stop="{stop} TDB", stations=[{names}], count_s=1')


def assert_refused(call, words):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=f"{words}.* the limit"):
            call()
        assert tracemalloc.get_traced_memory()[1] < 2e8
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("count", [11, float("inf"), float("nan")])
def test_a_count_over_its_limit_or_no_number_is_refused(count):
    require_at_most(10, 10, "things", "Ask for fewer.")
    with pytest.raises(InputError, match=r"things, and the limit is 10\. Ask for fewer\."):
        require_at_most(count, 10, "things", "Ask for fewer.")


@needs_reference_data
def test_the_absurd_missions_of_the_reference_cases_are_refused():
    folder = DATA / "faults" / "limits"
    settings = ["prediction.step_s=1", "prediction.days=3650"]
    assert_refused(lambda: api.solve(folder / "dec.toml", overrides=settings), "316,223,099 states")
    plan = 'schedule=[{start="2026-12-01 TDB", stop="2036-12-01 TDB", stations=["DSS-14"], count_s=1}]'
    assert_refused(lambda: api.covariance(folder / "plan.toml", overrides=[plan]), "planned times")


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["prediction={days=30, step_s=1}"], "states"),
        (["prediction.days=36525"], "50 years"),
        ([entries("accelerations", 50, 'name="a#", frame="RTN", sigma_km_s2=1e-12, batch_s=60')], "batches"),
        ([entries("accelerations", 1700, 'name="a#", frame="RTN", sigma_km_s2=1e-12, role="constant"')], "parameters"),
        (
            [entries("maneuvers", 700, 'name="m#", epoch="2025-01-11 TDB", delta_v_m_s=[0, 0, 0], sigma_m_s=1')],
            "integrated parameters",
        ),
        (
            [
                "prediction.days=100",
                TO_THE_SUN,
                entries("spacecraft.plates", 600, 'name="p#", normal_body=[1, 0, 0], area_m2=0.01, mu=0.1, nu=0.1'),
            ],
            "intervals of small forces",
        ),
        (
            [
                TO_THE_SUN,
                'burns=[{name="b", start="2025-01-11 TDB", duration_s=1e9, thrust_n=1e-9, specific_impulse_s=3000, '
                'direction="attitude"}]',
            ],
            "stretches of a burn",
        ),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_fit_that_asks_for_too_much_is_refused(plain_cruise, overrides, words):
    assert_refused(lambda: plain_cruise.fit(*overrides), words)


@pytest.mark.parametrize(
    ("plan", "words"),
    [(planned(99, "2025-01-20"), "planned times"), (planned(1, "2025-01-20", 99), "by stations")],
    ids="ab",
)
def test_schedules_count_together_and_by_their_stations(plain_cruise, tmp_path, plan, words):
    assert_refused(lambda: api.covariance(plain_cruise.write(tmp_path), overrides=[plan]), words)


def test_the_states_of_all_segments_count_together(plain_cruise, monkeypatch):
    monkeypatch.setattr(sampling, "MOST_STATES", 20)
    edges = [plain_cruise.epoch + 1e4 * number for number in range(9)]
    assert_refused(
        lambda: sampling.tabulate(plain_cruise.trajectory, 0, edges[0], edges[-1], edges, 1e6, 1e-7), "states"
    )


def test_batteries_and_flybys_have_a_most_runs(plain_cruise):
    own = ", ".join(f'v{number}=["weights.range_m=1"]' for number in range(100))
    arcs = ", ".join(f"a{number}=1" for number in range(10))
    arc = read_arc(plain_cruise.submission(f"battery={{own={{{own}}}, arcs_days={{{arcs}}}}}"))
    assert_refused(lambda: members_of(arc), "fits")
    assert_refused(lambda: Case(CometFlyby(), 10**12), "runs")
