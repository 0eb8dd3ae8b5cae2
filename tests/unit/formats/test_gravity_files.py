"""Gravity fields in SHADR form, and those that change with time."""

import math

import numpy as np
import pytest

from farfix.core.errors import InputError
from farfix.core.packing import pack, unpack
from farfix.environment.compiler import compile_environment
from farfix.environment.gravity_fields import FieldRequest, Harmonics
from farfix.environment.model import EnvironmentRequest
from farfix.timekeeping.calendar import parse_epoch, parse_seconds
from support import DATA, needs_reference_data
from unit.dynamics.test_near_forces import GFC, field_of
from unit.formats.test_text_formats import parsed

SHADR = """ 0.3396000000000000E+04, 0.4282837581575610E+05, 0.1816746000000000E-03,    2,    2,    1, 0.0E+00, 0.0E+00
    1,    0, 0.0000000000000000E+00, 0.0000000000000000E+00, 0.0000000000000000E+00, 0.0000000000000000E+00
    2,    0,-0.8750220924537000E-03, 0.0000000000000000E+00, 0.1260320626072000E-09, 0.0000000000000000E+00
    2,    1, 0.4022333306382000E-09, 0.2303183853552000E-10, 0.5456693544801000E-10, 0.5473358000000000E-10
    2,    2,-0.8463302655983001E-04, 0.4893941832167000E-04, 0.5000000000000000E-10, 0.7000000000000000E-10
"""
INTERVALS = """Simulated
begin_of_head
earth_gravity_constant 0.3986004415E+15
radius 0.63781363E+07
max_degree 2
errors formal
format icgem2.0
tide_system zero_tide
end_of_head
gfct 2 0 -4.8E-04 0.0 1E-13 0.0 20000101.0000 20100101.0000
trnd 2 0 1.0E-11 0.0 1E-13 0.0 20000101.0000 20100101.0000
gfct 2 0 -4.9E-04 0.0 1E-13 0.0 20100101.0000 20141226.0060
trnd 2 0 2.0E-11 0.0 1E-13 0.0 20100101.0000 20141226.0060
asin 2 0 3.0E-11 0.0 1E-13 0.0 20100101.0000 20141226.0060 1.0
acos 2 0 5.0E-11 0.0 1E-13 0.0 20100101.0000 20141226.0060 0.5
gfc 2 1 0.0 0.0 1E-13 1E-13
gfc 2 2 2.4E-06 -1.4E-06 1E-13 1E-13
"""
DOTTED = GFC.replace("gfc 2 1", "dot 2 1 1.0E-11 -2.0E-11\ngfct 2 1").replace("031D-08", "031D-08 20041001")


def real_field(name):
    return parsed((DATA / name).read_bytes()).harmonics


def compiled(field, date):
    noon = parse_epoch(f"{date}T12:00:00 TDB")
    request = EnvironmentRequest(
        noon, noon + 60.0, noon, noon + 60.0, "EARTH", 1e4, (), {}, "", (FieldRequest("EARTH"),)
    )
    return compile_environment(request, gravity=[("field.gfc", field)]).fields[0].harmonics


@needs_reference_data
def test_the_shadr_table_of_mars_equals_its_gfc():
    table, gfc = real_field("formats/jgmro_120d_sha.tab"), real_field("orbiters/mro_2017/jgmro_120d.gfc")
    assert (table.gm_km3_s2, table.radius_km) == pytest.approx((gfc.gm_km3_s2, gfc.radius_km), rel=1e-15)
    assert np.array_equal([table.cosines, table.sines], [gfc.cosines, gfc.sines]) and table.cosines.shape == (121, 121)


@needs_reference_data
def test_the_shadr_table_of_mercury_is_in_km():
    field = real_field("formats/jgmess_160a_sha.tab")
    assert (field.gm_km3_s2, field.radius_km) == pytest.approx((22031.8686910908, 2440.0), rel=1e-15)
    assert -math.sqrt(5.0) * field.cosines[2, 0] == pytest.approx(5.03e-5, rel=1e-3)  # Mercury's J2
    assert field.sines[160, 160] == -0.1645831868834e-18


@pytest.mark.parametrize(
    ("radius_km", "gm_km3_s2"),
    [(3396.0, 42828.4), (1738.0, 4902.8), (6051.0, 324858.6), (265.0, 17.288), (470.0, 62.63), (71492.0, 1.26687e8)],
)
@pytest.mark.parametrize("unit", [1.0, 1e3], ids=["km", "m"])
@pytest.mark.parametrize("step", [1, -1], ids=["radius first", "GM first"])
def test_a_shadr_table_reads_the_same_in_any_unit_and_order(radius_km, gm_km3_s2, unit, step):
    first, second = (radius_km * unit, gm_km3_s2 * unit**3)[::step]
    field = field_of(f"{first:E}, {second:E}," + SHADR.split(",", 2)[2])
    assert (field.radius_km, field.gm_km3_s2) == pytest.approx((radius_km, gm_km3_s2))


def test_an_unnormalised_shadr_table_is_normalised():
    plain = field_of(SHADR.replace("    1, 0.0E+00", "    0, 0.0E+00"))
    assert plain.cosines[2] / field_of(SHADR).cosines[2] == pytest.approx(np.sqrt([1 / 5, 3 / 5, 12 / 5]))


@pytest.mark.parametrize("width", [4, 6])
def test_a_shadr_table_that_is_cut_is_refused_or_whole(width):
    head, *rows = SHADR.splitlines()
    text = "\n".join([head, *(",".join(each.split(",")[:width]) for each in rows)])
    for length in range(len(text) + 1):
        try:
            assert pack(field_of(text[:length])) == pack(field_of(SHADR))
        except InputError:
            assert length < len(text)


@needs_reference_data
def test_eigen_6s_is_taken_at_the_arcs_date_by_the_formula_in_its_header():
    field = compiled(real_field("formats/eigen-6s_to_20.gfc"), "2020-02-10")
    years = (15 * 365 + 3 + 40.5) / 365.25
    turn = 2.0 * math.pi * years
    expected = (
        -4.84165299820e-04
        - 1.26059939709e-11 * years
        + (4.10019292536e-11 * math.cos(turn) + 5.32367408468e-11 * math.sin(turn))
        + (3.33920225943e-11 * math.cos(2 * turn) - 2.44369818145e-11 * math.sin(2 * turn))
    )
    assert field.cosines[2, 0] == pytest.approx(expected, rel=0, abs=1e-18)
    assert np.count_nonzero(field.cosines) == 21 * 22 // 2 - 3
    assert unpack(Harmonics, pack(field)).tide_system == "tide_free"


def test_each_interval_has_its_own_terms_and_epoch():
    field, quarter_s = field_of(INTERVALS), 0.25 * 365.25 * 86400.0
    early, late = (field.at(parse_seconds(f"{year}-01-01T00:00:00 TDB") + quarter_s) for year in (2000, 2010))
    assert early.cosines[2, 0] == pytest.approx(-4.8e-4 + 0.25e-11, rel=0, abs=1e-18)
    assert late.cosines[2, 0] == pytest.approx(-4.9e-4 + 0.5e-11 + 3e-11 - 5e-11, rel=0, abs=1e-18)
    assert (late.sines[2, 2], late.tide_system, field_of(GFC).tide_system) == (-1.4e-6, "zero_tide", "")
    with pytest.raises(InputError, match=r"field.gfc, line 10: no interval .* holds 2015-06-01"):
        compiled(field, "2015-06-01")


def test_dot_is_a_trend():
    later, plain = field_of(DOTTED).at(parse_seconds("2008-10-01T00:00:00 TDB")), field_of(GFC)
    changes = later.cosines[2, 1] - plain.cosines[2, 1], later.sines[2, 1] - plain.sines[2, 1]
    assert changes == pytest.approx((4e-11, -8e-11), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (INTERVALS.replace("20100101.0000\n", "20110101.0000\n", 1), "line 12: this term was given before"),
        (INTERVALS.replace("format icgem2.0\n", ""), "line 13: expected the period in years"),
        (INTERVALS.replace(" 0.5\n", "\n"), "line 15: expected t0 .* and the period"),
        (INTERVALS.replace("gfc 2 1", "gfc 2 0 -4.8E-04 0 0 0\ngfc 2 1"), "line 16: the coefficient was given before"),
        (GFC + "trnd 2 0 1.0E-11 0.0\n", "line 11: this term's coefficient has no gfct"),
        (SHADR.replace("0.4282837581575610E+05", "0.4282837581575610E+14"), "line 1: .* no body's radius and GM"),
        (SHADR.replace("0.0E+00, 0.0E+00", "1.0E+01, 0.0E+00"), "line 1: the reference longitude"),
        (SHADR.replace("    2,    2,    1", "99999,99999,    1"), "line 1: '99999' is not a valid degree .* to 2200"),
    ],
    ids=range(8),
)
def test_a_field_that_could_be_misread_is_refused(text, complaint):
    with pytest.raises(InputError, match=complaint):
        field_of(text)
