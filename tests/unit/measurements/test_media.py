import contextlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from farfix.core.constants import AU_KM
from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix.diagnosis.signatures import drvid_by_pass
from farfix.formats.dsn.eop import EopFile
from farfix.formats.dsn.media_cards import MediaCards
from farfix.formats.registry import read_as
from farfix.simulation.tracking import NO_NOISE, Noise
from support import (
    PATH_ERRORS,
    alarm_kinds,
    apriori_iteration,
    arc_model,
    cruise,
    one_time,
    prepared,
    with_ddor,
    with_errors,
)

CARDS = """\
# FITSIG= .0011118
ADJUST(ALL)BY NRMPOW(   0.0061,   0.0226,  -0.0378)                          MODEL
(WET NUPART)FROM(05/02/01,06:00:00.001)TO(05/02/01,18:00:00)DSN(C10). #    050208 17:43
ADJUST(DOPRNG)BY DNRMPOW(   .7D0,   0.1,
   -.02)                                                         MODEL(CHPART)
FROM(03/02/01,01:21)TO(03/02/01,15:01)DSN( 14)SCID(77).    #S20 PRE 030203 11:19
"""
NUMBERED = "spacecraft.dsn_id=9"


def card(
    series, model="WET NUPART", place="C10", span=("25/01/09,00:00", "25/01/14,00:00"), more="", note="", data="ALL"
):
    return f"ADJUST({data}) BY {series} MODEL({model}) FROM({span[0]}) TO({span[1]}) DSN({place}) {more}. # {note}\n"


def everywhere(series, **options):
    return "".join(card(series, place=place, **options) for place in ("C10", "C40", "C60"))


def with_cards(simulated, *texts):
    return replace(
        simulated, others={"media": tuple(InputFile(f"{n}.csp", text.encode()) for n, text in enumerate(texts))}
    )


@pytest.fixture(scope="module")
def simulated():
    return cruise(noise=NO_NOISE, days=2)


def effect(simulated, *texts, settings=(NUMBERED,)):
    """Return what cards add to the computed values, and the guess without them."""
    plain = apriori_iteration(simulated.submission(*settings))
    return plain.residuals - apriori_iteration(with_cards(simulated, *texts).submission(*settings)).residuals, plain


def at(iteration, station):
    return iteration.paths.observations.table.column("receiver", np.str_) == station


def test_cards_are_read_across_lines_with_their_status():
    wet, ionosphere = read_as(MediaCards, InputFile("a", CARDS.encode())).cards
    assert wet.delays_m(np.array([0.0, 21600.0, 43200.0])) == pytest.approx(
        [-0.0543, 0.0061, -0.0091], abs=1e-8
    )  # TRK-2-23
    assert (wet.predicted, wet.made, wet.place) == (False, "200502081743", "C10")
    assert (ionosphere.predicted, ionosphere.place, ionosphere.spacecraft) == (True, "DSS-14", 77)
    assert (ionosphere.coefficients, "ddor" in ionosphere.kinds) == ((0.7, 0.1, -0.02), False)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("SCID(77).", "SCID(77)", "line 4: .*closing period"),
        ("DSN(C10).", "DSN(C10)", "line 2: two commands"),
        ("ADJUST(DOPRNG)", "DELETE(DOPRNG)", "line 4: .*editing.exclude"),
        ("CHPART", "PLASMA", "line 4: MODEL"),
        ("0.0061,   0.0226", "0.0061   0.0226", "line 2: .*comma"),
        ("05/02/01,18", "05/02/31,18", "line 2: .*not a time"),
        ("TO(03/02/01", "TO(03/01/01", "ends before"),
        ("DSN(C10)", "DSN(C20)", "C40"),
        ("SCID(77)", "DOWNLINK(X)", "DOWNLINK"),
    ],
)
def test_a_bad_card_is_refused_by_its_line(old, new, words):
    with pytest.raises(InputError, match=words):
        read_as(MediaCards, InputFile("a", CARDS.replace(old, new).encode()))


EOP = " $ JPL\n EOPLBL='EOP. LAST DATUM {}-JAN-2025.'\n EOPUT1='UT1'\n EOP=\n"


def eop(last_day=20, x_mas=100.0, y_mas=300.0, ut1_s=36.95, days=range(60680, 60695)):
    return EOP.format(last_day) + "".join(
        f" {day}.0, {x_mas}, {y_mas}, {ut1_s}, 37.0, -115.0, -8.0, $ a date\n" for day in days
    )


@given(st.sampled_from([(MediaCards, CARDS), (EopFile, eop())]), st.data())
def test_damaged_text_is_read_or_refused_and_never_crashes(sample, data):
    kind, text = sample
    place = data.draw(st.integers(0, len(text)))
    damaged = (
        text[:place] + data.draw(st.text("().,#$-09AE \n", max_size=3)) + text[place + data.draw(st.integers(0, 9)) :]
    )
    with contextlib.suppress(InputError):
        summary = read_as(kind, InputFile("a", damaged.encode())).summary
        assert summary.records == sum(summary.counts.values())


def test_a_troposphere_card_is_the_same_as_more_zenith_delay_at_its_complex_alone(simulated):
    added, plain = effect(simulated, card("CONST(0.3)") + card("CONST(0.2)", "DRY NUPART", "014"))
    measurements = arc_model(simulated.submission(NUMBERED)).measurements
    terms_m = measurements.ground.zenith_delay_terms_m.copy()
    terms_m[[site.name == "DSS-14" for site in measurements.observations.sites], :, 0] += [0.2, 0.3]
    measurements.ground = measurements.ground._replace(zenith_delay_terms_m=terms_m)
    assert added == pytest.approx(plain.residuals - measurements.compute(plain.trajectory).residuals, abs=1e-4)
    assert np.abs(added[at(plain, "DSS-14")]).max() > 1.0 > 1e9 * np.abs(added[~at(plain, "DSS-14")]).max()


def test_seasonal_cards_replace_the_built_in_model_and_do_not_add_to_it(simulated):
    always = "72/01/01,00:00", "48/01/01,00:00"
    series = "TRIG(31557600., 0.1870, -0.0360, -0.0336, 0.0002, 0.0200, 0.0008, -0.0021, -0.0036, -0.0002)"
    assert effect(simulated, card(series, span=always))[0] == pytest.approx(
        effect(simulated, card("CONST(0.1)"))[0], abs=1e-5
    )


def test_the_ionosphere_delays_range_and_advances_the_carrier_by_each_legs_frequency(simulated):
    added, plain = effect(simulated, everywhere("NRMPOW(30, 21.6)", model="CHPART", more="SCID(9)"))
    share = 0.5 * ((2295 / 7160) ** 2 + (2295 / (7160 * 880 / 749)) ** 2)
    days = plain.paths.observations.table.times.since(simulated.epoch) / 86400.0
    assert added[plain.paths.observations.kinds == 1] == pytest.approx(
        share * (30.0 + 21.6 * (days[plain.paths.observations.kinds == 1] - 1.5) / 2.5), abs=0.01
    )
    assert added[plain.paths.observations.kinds == 0] == pytest.approx(
        -share * 0.1, rel=1e-3
    )  # the card rises by 0.1 mm/s
    assert not effect(simulated, everywhere("CONST(30)", model="CHPART", more="SCID(8)"))[0].any()


def test_a_step_between_two_cards_is_not_taken_for_a_rate():
    simulated = cruise(noise=NO_NOISE, days=1, doppler_step_s=60.0)
    hours = [f"25/01/10,{hour:02d}:00" for hour in range(24)]
    texts = [
        everywhere(f"CONST({hour % 2})", model="CHPART", span=(hours[hour] + ":00.001", hours[hour + 1]))
        for hour in range(23)
    ]
    added, plain = effect(simulated, "".join(texts))
    assert (
        np.abs(added[plain.paths.observations.kinds == 0]).max()
        < 1e-3
        < np.ptp(added[plain.paths.observations.kinds == 1])
    )  # a step would be 1.5 mm/s


def test_a_new_delivery_replaces_predicted_and_older_cards_in_any_order(simulated):
    predicted, old, new = (
        everywhere(f"CONST({size})", note=note)
        for size, note in ((0.9, "PRE 250120 10:00"), (0.5, "250114 10:00"), (0.1, "ADJ 250115 10:00"))
    )
    expected = effect(simulated, new)[0]
    for texts in ((predicted, new), (new, predicted), (new, old, predicted)):
        assert effect(simulated, *texts)[0].tolist() == expected.tolist()


def test_missing_and_predicted_cards_raise_alarms_and_cards_change_the_id(simulated):
    results = [
        with_cards(simulated, *texts).fit()
        for texts in ((), [everywhere("CONST(0)")], [card("CONST(0)")], [everywhere("CONST(0)", note="PRE")])
    ]
    assert list(map(alarm_kinds, results)) == [[], [], ["media_missing"], ["media_predicted"]]
    assert "DSS-43, DSS-63," in results[2].alarms[0].message
    assert len({each.solution.id for each in results}) == 4


def test_delta_dor_takes_ionosphere_cards_only_with_the_quasars_too(simulated):
    both, settings = with_ddor(simulated, 0.0, NUMBERED)
    own, quasars = (
        card(f"CONST({size})", "CHPART", more=more) + card("CONST(0)", "CHPART", "C60", more=more)
        for size, more in ((5, "SCID(9)"), (4, "QUASAR(77)"))
    )
    added, plain = effect(both, own, quasars, settings=settings)
    assert added[plain.paths.observations.kinds == 2] == pytest.approx(
        -((2295 / 8420) ** 2) / 0.299792458, rel=1e-3
    )  # a metre, at the first antenna
    assert not effect(both, own, settings=settings)[0][plain.paths.observations.kinds == 2].any()


def test_the_corona_is_the_integral_of_its_electrons_along_the_ray(simulated):
    plain = apriori_iteration(simulated.submission())
    added = plain.residuals - apriori_iteration(simulated.submission("media.corona_electrons_m3=7.8e6")).residuals
    point, environment = np.flatnonzero(plain.paths.observations.kinds == 1)[0], simulated.trajectory.environment
    when = one_time(plain.paths.observations.table.times.at(point))
    craft_km, earth_km = (
        simulated.trajectory.states(when, 0)[0, :3],
        environment.states(when, environment.index(399), 0)[0, :3],
    )
    mean_m3 = quad(lambda share: 7.8e6 * AU_KM**2 / np.sum((earth_km + share * (craft_km - earth_km)) ** 2), 0.0, 1.0)[
        0
    ]
    expected_m = (
        40.3 * mean_m3 * 1e3 * np.linalg.norm(craft_km - earth_km) * 0.5 * (7.16e9**-2 + (7.16e9 * 880 / 749) ** -2)
    )
    assert added[point] == pytest.approx(expected_m, rel=2e-3)


def test_drvid_measures_plasma_in_one_pass_and_is_blind_to_the_orbit():
    noisy = cruise(days=2, noise=Noise(0.05, 0.3, 1.0), doppler_step_s=60.0, range_step_s=600.0)
    iteration = apriori_iteration(noisy.submission())
    table = iteration.paths.observations.table
    elapsed_s = table.times.since(noisy.epoch)
    first = table.passes[at(iteration, "DSS-43") & (iteration.paths.observations.kinds == 1)][0]
    low_s, high_s = elapsed_s[table.passes == first][[0, -1]]
    own = at(iteration, "DSS-43") & (elapsed_s < high_s + 3600.0)

    def results(doppler_sign):
        errors = (
            own
            * np.where(iteration.paths.observations.kinds == 1, 2.0 * (elapsed_s - low_s), doppler_sign * 2e3)
            / (high_s - low_s)
        )
        result = with_errors(noisy, lambda _: errors).fit(
            "weights={doppler_mm_s=0.05, range_m=0.3}", "editing.enabled=false", "filter.fit_causes=false"
        )
        return [each for each in drvid_by_pass(result.solution) if each.is_significant], alarm_kinds(result)

    (found,), alarms = results(-1.0)
    assert (found.name[:6], "drvid" in alarms) == ("DSS-43", True)
    assert found.change_m == pytest.approx(2.0, abs=3.0 * found.chance_m)
    assert results(1.0)[0] == []


def with_eop(simulated, *texts):
    files = tuple(InputFile(f"{number}.eop", text.encode()) for number, text in enumerate(texts))
    return replace(simulated, others={"earth_orientation": files})


def test_partials_by_polar_motion_and_ut1_match_changes_in_the_table(simulated):
    plain = apriori_iteration(with_eop(simulated, eop()).submission())
    for name, step, text in (
        ("polar_motion_x_nrad", 4848.137, eop(x_mas=1100.0)),
        ("polar_motion_y_nrad", 4848.137, eop(y_mas=1300.0)),
        ("ut1_ms", 100.0, eop(ut1_s=36.85)),
    ):
        moved = plain.residuals - apriori_iteration(with_eop(simulated, text).submission()).residuals
        assert step * plain.paths.effect(PATH_ERRORS[name], np.ones(3)) == pytest.approx(
            moved, abs=2e-3 * np.abs(moved).max()
        )


def test_the_earth_orientation_measured_last_wins_and_a_hole_is_named(simulated):
    old, new = eop(last_day=5, ut1_s=36.9), eop()
    expected = apriori_iteration(with_eop(simulated, new).submission()).residuals.tolist()
    for texts in ((old, new), (new, old)):
        assert apriori_iteration(with_eop(simulated, *texts).submission()).residuals.tolist() == expected
    assert "earth_orientation_predicted" in alarm_kinds(with_eop(simulated, old).fit())
    (alarm,) = prepared(with_eop(simulated, eop(days=range(60680, 60687))).submission())[1].alarms
    assert "lack Earth orientation from 2025-01-11" in alarm.message


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("'UT1'", "'UT1R'", "line 3"),
        ("60682.0", "60679.0", "line 7"),
        ("37.0, ", "", "line 5"),
        ("LAST", "", "predictions begin"),
    ],
)
def test_a_bad_earth_orientation_file_is_refused(old, new, words):
    with pytest.raises(InputError, match=words):
        read_as(EopFile, InputFile("a", eop().replace(old, new).encode()))


def test_a_legacy_code_page_passes_in_an_earth_orientation_files_comments():
    plain, saved = (
        read_as(EopFile, InputFile("a", text))
        for text in (eop().encode(), eop().replace("JPL", "été").encode("cp1252"))
    )
    assert saved.table.rows.tolist() == plain.table.rows.tolist()
