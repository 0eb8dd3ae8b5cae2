import math

import erfa
import numba
import numpy as np
import pymsis
import pytest
from scipy.special import gammaln, lpmv

from farfix.core.errors import InputError
from farfix.core.files import InputFile, read_file
from farfix.dynamics.forces.drag import Drag, density_kg_m3
from farfix.dynamics.forces.harmonics import fields_of, fill_sums, harmonic_km_s2, new_lanes, set_place, summed_km_s2
from farfix.environment.atmosphere import SpaceWeather, atmosphere
from farfix.environment.gravity_fields import GravityField, Harmonics
from farfix.formats.gravity import GravityFile
from farfix.formats.registry import read_as
from farfix.simulation.contacts import exact_tracks
from farfix.simulation.low_thrust import ERBS_IGNITION, erbs, ground_contacts
from farfix.simulation.scenario import Scenario, state_keys
from farfix.timekeeping.calendar import parse_epoch
from farfix.timekeeping.epochs import Epochs
from support import DATA, needs_reference_data, value_of

GFC = """A field for tests
earth_gravity_constant 0.3986004415E+15
radius 0.63781363E+07
max_degree 2
norm fully_normalized
errors no
end_of_head ======
gfc 2 0 -0.484165371736E-03 0.000000000000E+00
gfc 2 1 -0.186987635955D-09 0.119528012031D-08
gfc 2 2 0.243914352398E-05 -0.140016683654E-05
"""
COF = """COMMENT 1
C A field for tests
POTFIELD  2  2  1 3.98600441500000E+14 6.37813630000000E+06 1.00000000000000E+00
RECOEF    2  0   -4.84165371736000E-04
RECOEF    2  1   -1.86987635955000E-10 1.19528012031000E-09
RECOEF    2  2    2.43914352398000E-06-1.40016683654000E-06
END
"""


def field_of(text):
    return read_as(GravityFile, InputFile("field", text.encode())).harmonics


def potential(field, r):
    distance, total = np.linalg.norm(r), 0.0
    for n, m in np.argwhere(np.tri(*field.cosines.shape)).tolist():
        norm = math.sqrt((2 - (m == 0)) * (2 * n + 1) * math.factorial(n - m) / math.factorial(n + m))
        turn = m * math.atan2(r[1], r[0])
        wave = field.cosines[n, m] * math.cos(turn) + field.sines[n, m] * math.sin(turn)
        total += (field.radius_km / distance) ** n * norm * (-1) ** m * lpmv(m, n, r[2] / distance) * wave
    return field.gm_km3_s2 / distance * total


compiled_sums = numba.njit(lambda fields, lanes: fill_sums(fields, 0, lanes))


def summed(field, r):
    """Return the acceleration and its gradient in the body's axes, from one lane among others that differ."""
    fields, by_position = fields_of([GravityField(0, field)], None), np.zeros((3, 3))
    lanes = new_lanes(fields)
    for lane in range(lanes.shape[1]):
        set_place(fields, 0, lanes, lane, tuple(r) if lane == 7 else (9000.0, 100.0 * lane, 5.0))
    compiled_sums(fields, lanes)
    return np.array(summed_km_s2(lanes, 7, tuple(map(tuple, np.eye(3))), by_position)), by_position


@pytest.mark.parametrize(("n", "m"), [(2, 0), (2, 1), (3, 3), (9, 4)])
def test_one_harmonic_pulls_as_a_field_that_has_no_other(n, m):
    terms, r = np.zeros((2, 10, 10)), (4000.0, -5000.0, 3000.0)
    terms[:, n, m] = 2e-6, -3e-6
    field = Harmonics(4e5, 6378.0, *terms)
    alone = harmonic_km_s2(fields_of([GravityField(0, field)], None), 0, n, m, 2e-6, -3e-6, r)
    assert alone == pytest.approx(summed(field, r)[0], rel=1e-12, abs=0.0)


@pytest.mark.parametrize("latitude_deg", [90.0, 89.9, 68.0, 3.0])
def test_a_field_of_degree_1200_is_that_of_the_buried_mass_that_it_was_made_from(latitude_deg):
    """A mass on the x axis has the coefficients (d/R)^n P(n, m, 0) / (2n + 1)."""
    (n, m), depth, radius_km = np.indices((1201, 1201)), 0.97, 1738.0
    halves = np.maximum(n - m, 0) / 2, (n + m) / 2
    at_equator = np.exp(sum(0.5 * (gammaln(each + 0.5) - gammaln(each + 1.0)) for each in halves)) / np.sqrt(np.pi)
    cosines = depth**n * np.sqrt((2 - (m == 0)) / (2 * n + 1)) * at_equator * (-1.0) ** ((n - m) // 2)
    cosines *= (m <= n) & ((n - m) % 2 == 0)
    r = 1.001 * radius_km * np.array([np.cos(np.radians(latitude_deg)), 0.0, np.sin(np.radians(latitude_deg))])
    apart = r - [depth * radius_km, 0.0, 0.0]
    pull = summed(Harmonics(4900.0, radius_km, cosines, 0.0 * cosines), r)[0]
    assert pull == pytest.approx(-4900.0 * apart / np.linalg.norm(apart) ** 3, abs=1e-10 * np.linalg.norm(pull))


@pytest.mark.parametrize("r", [[4000.0, -5000.0, 3000.0], [0.0, 0.0, -7000.0], [7000.0, 0.0, 0.0]])
@pytest.mark.parametrize("order", [0, 5, 12])
def test_harmonics_are_the_gradients_of_legendres_series_at_the_poles_too(r, order):
    terms = 1e-4 * np.tril(np.random.default_rng(1).normal(size=(2, 13, 13))) * (np.arange(13) > 0)[:, None]
    field, steps = Harmonics(4e5, 6378.0, *terms).cut(12, order), np.eye(3)
    by_position = summed(field, r)[1]

    def pull(place):
        return summed(field, place)[0]

    slopes = [(potential(field, r + each) - potential(field, r - each)) / 2 for each in steps]
    assert pull(r) == pytest.approx(slopes, abs=3e-6 * np.linalg.norm(slopes))
    assert by_position == pytest.approx(
        np.array([(pull(r + each) - pull(r - each)) / 2 for each in steps]), abs=3e-6 * np.abs(by_position).max()
    )


@pytest.mark.parametrize(
    ("body", "gm", "radius_km", "j2", "pole_deg"),
    [("MARS", 42828.37, 3396.0, 1.9566e-3, (317.66, 52.87)), ("EARTH", 398600.4, 6378.14, 1.08263e-3, (0.0, 90.0))],
)
def test_the_built_in_fields_turn_the_node_at_the_textbook_rate(body, gm, radius_km, j2, pole_deg):
    ra, dec = np.radians(pole_deg)
    pole, east = (
        np.array([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)]),
        np.array([-np.sin(ra), np.cos(ra), 0.0]),
    )
    north, a_km, epoch = np.cross(pole, east), 1.2 * radius_km, "2010-01-01T00:00:00 TDB"
    state = np.append(a_km * east, (gm / a_km) ** 0.5 * (0.5 * north + 0.75**0.5 * pole))
    apriori = {"epoch": epoch, "center": body, **state_keys(state), "sigma_position_km": 1, "sigma_velocity_km_s": 1}
    truth = Scenario.of(
        {"spacecraft": {"name": "X"}, "apriori": apriori, "inputs": {"tracking": ["x"]}, "gravity": [{"body": body}]},
        3e5,
    ).truth
    (later,) = truth.states(Epochs.of([parse_epoch(epoch) + 3e5], "TDB"), truth.environment.named[body])
    node = np.cross(pole, np.cross(later[:3], later[3:]))
    assert math.atan2(node @ north, node @ east) == pytest.approx(
        -1.5 * j2 / 1.2**2 * (gm / a_km**3) ** 0.5 * 0.5 * 3e5, rel=0.012
    )


def test_both_formats_give_the_same_field():
    one, other = field_of(GFC), field_of(COF)
    assert (one.gm_km3_s2, one.radius_km) == pytest.approx((398600.4415, 6378.1363), rel=1e-15)
    assert (one.cosines[2, 0], one.sines[2, 2]) == (-0.484165371736e-3, -0.140016683654e-5)
    assert np.array_equal([one.cosines, one.sines], [other.cosines, other.sines])
    plain = field_of(GFC.replace("fully_normalized", "unnormalized"))
    assert plain.cosines[2] / one.cosines[2] == pytest.approx(np.sqrt([1 / 5, 3 / 5, 12 / 5]))


@needs_reference_data
def test_real_files_of_egm96_agree():
    paths = DATA / "oracle" / "leo-burn" / "egm96_20x20.gfc", *sorted((DATA / "ancillary" / "gravity").glob("*.cof"))
    gfc, *cofs = (read_as(GravityFile, read_file(each)).harmonics.cut(20, 20) for each in paths)
    apart = [np.abs([gfc.cosines - each.cosines, gfc.sines - each.sines]).max() for each in cofs]
    assert apart[0] < 1e-15 < min(apart[1:]) and max(apart) < 5e-8  # the others are JGM-2 and JGM-3


@pytest.mark.parametrize("text", [GFC, COF], ids=["gfc", "cof"])
def test_a_field_that_is_cut_is_refused_or_whole(text):
    for length in range(len(text) + 1):
        try:
            field = field_of(text[:length])
        except InputError as error:
            assert "field" in str(error) and length < len(text)
            continue
        assert np.array_equal([field.cosines, field.sines], [field_of(text).cosines, field_of(text).sines])


def test_the_density_is_nrlmsise_00s():
    random, noon = np.random.default_rng(1), parse_epoch("2014-05-20T12:00:00 TDB").seconds()
    drag = Drag(0, 1.0, 1.0, -1, *atmosphere([SpaceWeather(0.0, 160.0, 150.0, 12.0)], noon, noon + 86400.0))
    count, axes = 2000, tuple(map(tuple, np.eye(3)))
    seconds, east, height_km = random.uniform([0, 0, 150], [86400, 360, 1000], (count, 3)).T
    latitude = np.arcsin(random.uniform(-1, 1, count))
    times = np.datetime64("2014-05-20T12:00:00") + seconds.astype("timedelta64[s]")
    indices = np.full(count, 160.0), np.full(count, 150.0), np.full((count, 7), 12.0)
    expected = pymsis.calculate(times, east, np.degrees(latitude), height_km, *indices, version=0)[:, 0]
    places_km = 1e-3 * erfa.gd2gc(1, np.radians(east), latitude, 1e3 * height_km)
    errors = (
        np.array([density_kg_m3(drag, axes, noon + t, tuple(r)) for t, r in zip(seconds, places_km, strict=True)])
        / expected
        - 1
    )
    assert abs(errors.mean()) < 0.01 and errors.std() < 0.05


def test_drag_lowers_the_orbit_as_its_work_says_and_its_coefficient_is_found():
    tables = erbs(0.0, 0.0).tables | {"burns": []}
    truth, coasting = (Scenario.of(tables | {"drag": tables["drag"] | {"cd": cd}}, 40000.0) for cd in (3.0, 0.0))
    times = Epochs.after(ERBS_IGNITION, np.array([40000.0]))
    ahead_km = np.linalg.norm(np.subtract(*(each.truth.states(times, 3)[0, :3] for each in (truth, coasting))))
    density_kg_m3 = 1e3 * ahead_km / (1.5 * 40000.0**2) / (0.5 * 3.0 * 10 / 2450 * 7430.0**2)
    assert 2e-12 < density_kg_m3 < 6e-12  # as tables have it at 360 km, with a quiet Sun
    tracks = exact_tracks(truth.mission, truth.truth, ground_contacts(ERBS_IGNITION, truth.stop))
    cd, sigma = value_of(
        truth.fit([tracks.tdm(np.random.default_rng(1))], drag=tables["drag"] | {"sigma_cd": 1.0}), "cd"
    )
    assert abs(cd - 3.0) < 4 * sigma < 0.05
