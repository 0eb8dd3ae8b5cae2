"""What goes wrong in orbit determination, on simulated data."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2

from farfix.core.errors import ConvergenceError, InputError
from farfix.determination import convergence
from farfix.determination.fit import determine
from farfix.determination.iteration import Iteration
from farfix.dynamics.burns import Impulse
from farfix.formats.ccsds.tdm_writer import write_tdm
from farfix.maneuvers.reconstruction import reconstruct
from farfix.simulation.tracking import NO_NOISE, Noise
from farfix.timekeeping.calendar import format_stamps, parse_epoch
from farfix.tracking.reasons import AMBIGUOUS, NO_RAMP
from farfix.workflows.reading import read_arc
from support import CRUISE_STATE, alarm_kinds, arc_model, cruise, sigmas_apart

LOOSE = "apriori.sigma_position_km=1e5", "apriori.sigma_velocity_km_s=0.1"


def started_off_by(position_km, velocity_km_s=(0.0, 0.0, 0.0)):
    state = CRUISE_STATE + np.append(position_km, velocity_km_s)
    return f"apriori.position_km={state[:3].tolist()}", f"apriori.velocity_km_s={state[3:].tolist()}"


def error_in_sigmas(solution):
    return np.max(np.abs(solution.values[:6] - CRUISE_STATE) / solution.sigmas[:6])


def only(track, rows):
    return replace(
        track,
        times=track.times[rows],
        bases=track.bases[rows],
        values=track.values[rows],
        uplink_hz=track.uplink_hz[rows],
    )


def test_clean_data_fit_to_their_noise_with_no_alarm(plain_result):
    summaries = plain_result.solution.summaries()
    assert (summaries["doppler_2way"].rms, summaries["range"].rms) == pytest.approx((0.1, 2.0), rel=0.15)
    assert (plain_result.alarms, plain_result.solution.used.all()) == ((), True)


def test_errors_over_many_runs_scatter_as_the_covariance_says():
    random, squares, runs = np.random.default_rng(7), 0.0, 40
    for seed in range(runs):
        truth = random.normal([*CRUISE_STATE, 1.3], [100.0] * 3 + [1e-4] * 3 + [0.3])
        solution = cruise(days=2, seed=seed, truth={"state": truth[:6], "cr": truth[6]}).fit().solution
        squares += np.sum(np.linalg.solve(solution.root, solution.values[:7] - truth) ** 2)
    assert chi2.ppf(1e-4, 7 * runs) < squares < chi2.isf(1e-4, 7 * runs)


@pytest.mark.parametrize(("reference", "shift_s"), [("START", -30.0), ("END", 30.0)])
def test_doppler_tagged_at_either_end_of_its_count_gives_the_same_solution(
    plain_cruise, plain_result, reference, shift_s
):
    moved = plain_cruise.changing(
        lambda _, track: replace(track, times=track.times + shift_s * bool(track.link.count_s))
    )
    files = {name: text.replace(b"= MIDDLE", f"= {reference}".encode()) for name, text in moved.files.items()}
    assert sigmas_apart(replace(moved, files=files).fit().solution, plain_result.solution) < 1e-6


@pytest.mark.parametrize("day", ["2016-12-31", "2015-06-30"])
def test_a_leap_second_leaves_no_mark(day):
    """The data are simulated on TAI, where there is no leap second, and pass through UTC in the file."""
    case = cruise(
        f"{day}T23:00:00 TDB",
        0.1,
        NO_NOISE,
        count_s=1.0,
        doppler_step_s=1.0,
        range_step_s=60.0,
        mask_deg=-90.0,
        stations=["DSS-63"],
    )
    solution = case.fit("editing.elevation_mask_deg=-90", "filter.max_iterations=1").solution
    assert f"{day}T23:59:60.000" in format_stamps(solution.points.times, "UTC")
    assert np.abs(solution.prefit).max() < 0.01


def test_points_wait_for_their_ramps_and_are_used_once_those_arrive(plain_cruise, plain_result):
    late, epoch = plain_cruise.passes[4], plain_cruise.epoch
    files = {**plain_cruise.files, "004.tdm": write_tdm(late.tracks, [], epoch, [])}
    waiting = replace(plain_cruise, files=files).fit()
    assert waiting.solution.points.reasons.counted() == {NO_RAMP: sum(len(track.times) for track in late.tracks)}
    assert alarm_kinds(waiting) == ["ramps_missing"]
    files["ramps.tdm"] = write_tdm([], [late.ramps], epoch, [])
    assert sigmas_apart(replace(plain_cruise, files=files).fit().solution, plain_result.solution) < 1e-6


def test_data_that_come_twice_count_once(plain_cruise, plain_result):
    again = replace(plain_cruise, files={**plain_cruise.files, "copy.tdm": plain_cruise.files["002.tdm"] + b"\n"})
    assert again.fit().solution.id == plain_result.solution.id
    overlap = replace(plain_cruise.passes[2], tracks=(only(plain_cruise.passes[2].tracks[0], slice(3, 9)),))
    solution = plain_cruise.with_passes([*plain_cruise.passes, overlap]).fit().solution
    assert solution.points.reasons.counted() == {"repeats or overlaps another point": 6}
    assert solution.sigmas == pytest.approx(plain_result.solution.sigmas, rel=1e-6)


def test_range_that_wraps_joins_only_when_doppler_has_made_it_safe():
    case = cruise(days=10, modulus_ru=2.0**24)  # 2,400 km, crossed many times in each pass
    result = case.fit(*LOOSE, *started_off_by([2e4, -3e4, 1e4], [0.01, 0.0, -0.02]))
    assert result.solution.iterations[0].used == result.solution.summaries()["doppler_2way"].used
    assert (result.solution.summaries()["range"].rejected, result.alarms) == (0, ())
    assert error_in_sigmas(result.solution) < 4.0


def test_range_that_can_never_be_made_safe_is_left_out():
    result = cruise(days=1, modulus_ru=2.0**12).fit(*LOOSE, *started_off_by([300.0, 200.0, 0.0]))
    assert set(result.solution.summaries()["range"].reasons) == {AMBIGUOUS}
    assert alarm_kinds(result) == ["range_ambiguous"]
    assert error_in_sigmas(result.solution) < 4.0


def test_a_poor_first_guess_with_tight_weights_still_converges(plain_cruise):
    tight = "weights.doppler_mm_s=0.001", "weights.range_m=0.02"
    result = plain_cruise.fit(*LOOSE, *tight, *started_off_by([1e5, -1e5, 5e4], [0.05, 0.05, -0.1]))
    assert result.solution.converged
    assert result.solution.used.mean() > 0.98
    assert alarm_kinds(result) == ["weights_loosened"]
    assert error_in_sigmas(result.solution) < 4.0


def test_every_simulated_outlier_goes_and_hardly_anything_else():
    case = cruise(noise=Noise(outlier_share=0.05), seed=3)
    solution = case.fit(*started_off_by([100.0, 100.0, 100.0])).solution
    assert 0 <= np.sum(~solution.used) - sum(each.outliers for each in case.passes) <= 1
    assert solution.weighted_rms < 1.05


@pytest.mark.parametrize("bad", [0, 4, -1])
@pytest.mark.parametrize(("kind", "offset"), [("doppler_2way", 16e3), ("doppler_2way", 1.0), ("range", 3e4)])
def test_a_pass_that_is_wrong_throughout_goes_without_a_persons_help(plain_cruise, bad, kind, offset):
    def spoil(number, track):
        return replace(
            track, values=track.values + offset * (track.link.kind == kind and number == bad % len(plain_cruise.passes))
        )

    result = plain_cruise.changing(spoil).fit(*started_off_by([100.0, -100.0, 50.0]))
    assert np.sum(~result.solution.used) == sum(
        len(t.times) for t in plain_cruise.passes[bad].tracks if t.link.kind == kind
    )
    assert alarm_kinds(result) == ["pass_rejected"]


@pytest.fixture
def six_ranges(plain_cruise):
    return plain_cruise.changing(
        lambda n, track: only(track, slice(0, 6)) if (n, track.link.kind) == (3, "range") else None
    )


def test_six_ranges_give_a_solution_that_names_its_weak_parameters(six_ranges):
    (alarm,) = six_ranges.fit().alarms
    assert alarm.kind == "weak_parameters"
    assert re.search("x_km.*cr", alarm.message)


def test_with_no_prior_they_give_an_error_that_names_them(six_ranges):
    with pytest.raises(ConvergenceError, match="do not determine x_km"):
        six_ranges.fit("apriori.sigma_position_km=inf", "apriori.sigma_velocity_km_s=inf")
    solution = six_ranges.fit(*LOOSE).solution
    assert re.search("No point could be used.*ambiguity.*x_km", solution.failure)


def test_a_burn_after_the_data_with_no_prior_is_named(plain_cruise):
    burn = 'maneuvers=[{name="TCM-9", epoch="2025-01-13T12:00:00 TDB", delta_v_m_s=[1,0,0], sigma_m_s=inf}]'
    with pytest.raises(ConvergenceError, match="determine TCM-9/dvx_km_s, TCM-9/dvy_km_s, TCM-9/dvz_km_s"):
        plain_cruise.fit(burn)


def test_weights_go_by_station_and_by_pass(plain_cruise):
    entries = '[{station="dss 43", doppler_mm_s=0.5}, {station="DSS-43", start="2025-01-12T00:00:00 UTC", range_m=9}]'
    points = plain_cruise.fit(f"weights.passes={entries}").solution.points
    canberra = points.column("receiver", np.str_) == "DSS-43"
    late = points.times.since(parse_epoch("2025-01-12 UTC")) >= 0
    expected = np.where(points.of_kind("range"), np.where(canberra & late, 9.0, 2.0), np.where(canberra, 0.5, 0.1))
    assert points.sigmas == pytest.approx(expected, rel=1e-3)  # far from the Sun


def test_exclusions_the_arc_and_the_mask_each_give_their_reason(plain_cruise):
    settings = (
        'editing.exclude=[{station="DSS-14", kind="range"}]',
        'arc.stop="2025-01-12T12:00:00 UTC"',
        "editing.elevation_mask_deg=20",
    )
    solution = plain_cruise.fit(*settings).solution
    assert len(solution.points.reasons.counted()) == 3
    assert solution.elevations_deg[solution.used].min() >= 20.0
    assert not np.any(
        solution.used & solution.points.of_kind("range") & (solution.points.column("receiver", np.str_) == "DSS-14")
    )
    with pytest.raises(InputError, match=r"No point can be fitted \(below editing"):
        plain_cruise.fit("editing.elevation_mask_deg=89.9")


@pytest.fixture(scope="module")
def with_burn():
    burn = Impulse(parse_epoch("2025-01-11T12:03:10 TDB"), 1e-3 * np.array([0.52, -0.31, 0.2]), 200.0)
    return cruise(truth={"impulses": (burn,)}, doppler_step_s=60.0)


def test_a_burn_within_a_count_is_reconstructed_and_no_point_is_lost(with_burn):
    design = (
        '{name="TCM", epoch="2025-01-11T12:03:10 TDB", delta_v_m_s=[0.5,-0.3,0.2], sigma_m_s=0.05, mass_loss_kg=200}'
    )
    result = with_burn.fit(f"maneuvers=[{design}]")
    (burn,) = reconstruct(result.solution)
    sigmas = np.linalg.norm(burn.uncertainty.formal, axis=1)
    assert np.all(np.abs(np.array(burn.values) - [0.63757, 329.199, 18.282, 0.63757 / 0.61644]) < 3 * sigmas)
    assert sigmas[0] < 0.03
    summaries = result.solution.summaries().values()
    assert sum(each.used + each.rejected for each in summaries) == sum(
        len(t.times) for p in with_burn.passes for t in p.tracks
    )
    assert sum(each.rejected for each in summaries) <= 2


def test_a_burn_that_the_mission_file_lacks_is_never_silent(with_burn):
    assert {"not_converged", "poor_fit", "many_rejected"} & set(
        alarm_kinds(with_burn.fit("filter.find_unmodelled_delta_v=false"))
    )
    (alarm,) = (each for each in with_burn.fit().alarms if each.kind == "unmodelled_delta_v")
    assert abs(parse_epoch(alarm.time) - parse_epoch("2025-01-11T12:03:10 TDB")) < 2.0


def test_a_prior_that_is_wrong_and_tight_raises_an_alarm(plain_cruise):
    assert "apriori_inconsistent" in alarm_kinds(plain_cruise.fit(*started_off_by([-800.0, 900.0, 400.0])))


def test_running_out_of_iterations_is_not_convergence(plain_cruise):
    assert "filter.max_iterations" in plain_cruise.fit("filter.max_iterations=1").solution.failure


@pytest.mark.parametrize(
    ("start", "name", "x_m"),
    [
        ("2005-06-01", "DSS-65", 4849336.6176),
        ("2005-08-01", "DSS-65", 4849339.634),
        ("2001-01-01", "DSS-53", 4849330.0161),
        ("2024-01-01", "DSS-53", 4849338.209),
    ],
)
def test_stations_are_found_by_number_and_date(start, name, x_m):
    (site,) = read_arc(cruise(f"{start}T00:00:00 TDB", 1, stations=[name]).submission()).observations.sites
    assert site.position_m[0] == x_m


def test_an_unknown_station_is_left_out_until_the_mission_file_places_it(plain_cruise, plain_result):
    renamed = replace(
        plain_cruise, files={name: text.replace(b"DSS-63", b"Our dish") for name, text in plain_cruise.files.items()}
    )
    assert alarm_kinds(renamed.fit()) == ["unknown_station"]
    position_m = np.array([4849092.518, -360180.3480, 4115109.251]) + 10 * np.array([-0.0100, 0.0242, 0.0156])
    forces = 'velocity_m_year=[-0.01,0.0242,0.0156], epoch="2013-01-01 TT"'
    station = f'{{name="our dish", position_m={position_m.tolist()}, {forces}}}'
    assert sigmas_apart(renamed.fit(f"stations=[{station}]").solution, plain_result.solution) < 0.01


def test_bands_and_turnaround_that_a_file_omits_come_from_its_frequencies(plain_cruise, plain_result):
    files = {name: re.sub(rb"(TURNAROUND|\w+_BAND).*\n", b"", text) for name, text in plain_cruise.files.items()}
    assert sigmas_apart(replace(plain_cruise, files=files).fit().solution, plain_result.solution) < 1e-6
    other_ratio = replace(plain_cruise, files=files).fit(
        'spacecraft.turnaround_ratios={"X/X"=[880,750]}', "filter.max_iterations=1"
    )
    assert np.abs(other_ratio.solution.prefit).max() > 1e8


def test_an_unapplied_range_correction_goes_the_way_that_the_mission_file_says(plain_cruise, plain_result):
    def uncorrected(_, track):
        ru = 5000.0 * (track.link.kind == "range")
        return replace(track, values=track.values + ru, link=replace(track.link, range_correction_ru=ru))

    case = plain_cruise.changing(uncorrected)
    assert sigmas_apart(case.fit('inputs.range_correction="subtract"').solution, plain_result.solution) < 1e-3
    assert alarm_kinds(case.fit()) == ["range_correction_sign"]


def test_another_spacecrafts_records_in_a_shared_file_are_counted_and_not_used(plain_cruise, plain_result):
    first = plain_cruise.passes[0]
    stranger = replace(first.tracks[0], link=replace(first.tracks[0].link, spacecraft="OTHER"))
    result = plain_cruise.with_passes(
        [replace(first, tracks=(*first.tracks, stranger)), *plain_cruise.passes[1:]]
    ).fit()
    assert {"data of another spacecraft, OTHER": len(stranger.times)} in [
        each.tracking.summary.not_fitted for each in result.arc.deliveries
    ]
    assert sigmas_apart(result.solution, plain_result.solution) < 1e-6


def test_the_id_follows_content_and_not_names_or_order(plain_cruise, plain_result):
    renamed = replace(plain_cruise, files={f"x{name}": text for name, text in reversed(plain_cruise.files.items())})
    assert renamed.fit('inputs.tracking="x*"', "weights.range_m=2").solution.id == plain_result.solution.id
    assert plain_cruise.fit("weights.range_m=2.5").solution.id != plain_result.solution.id
    assert plain_cruise.with_passes(plain_cruise.passes[1:]).fit().solution.id != plain_result.solution.id


def test_a_small_last_step_is_confirmed_on_its_own_partials_with_the_answer_of_new_ones(monkeypatch):
    leak = 'accelerations=[{name="leak", frame="J2000", sigma_km_s2=1e-11, batch_s=21600, correlation_s=40000}]'
    simulated, kept = cruise(days=4), []
    earlier = determine(arc_model(simulated.submission(leak, "weights.doppler_mm_s=0.3"))).solution
    keeping = Iteration.with_partials_of
    monkeypatch.setattr(Iteration, "with_partials_of", lambda *pair: kept.append(1) or keeping(*pair))
    confirmed = determine(arc_model(simulated.submission(leak)), earlier).solution
    assert len(kept) == 1 and confirmed.converged
    monkeypatch.setattr(convergence, "_UNSURPRISING", 0.0)
    afresh = determine(arc_model(simulated.submission(leak)), earlier).solution
    assert len(kept) == 1 and np.array_equal(confirmed.used, afresh.used)
    assert np.abs((confirmed.values - afresh.values) / afresh.sigmas).max() < 1e-3
    assert confirmed.sigmas == pytest.approx(afresh.sigmas, rel=1e-4)
    assert confirmed.iterations[-1].step_sigmas == pytest.approx(afresh.iterations[-1].step_sigmas, abs=1e-3)
