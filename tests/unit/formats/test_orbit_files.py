"""Horizons tables, two-line elements and OMMs."""

import json

import numpy as np
import pytest
from astropy import coordinates, units
from astropy.time import Time
from astropy.utils import iers
from sgp4.api import Satrec
from sgp4.exporter import export_omm

from farfix.core.errors import InputError
from farfix.dynamics.kepler import orbit_axes
from farfix.formats.velocities import velocities_of
from farfix.timekeeping.calendar import format_epoch, format_stamps, parse_epoch
from farfix.workflows.gathering import gather
from farfix.workflows.reading import read_settings
from support import DATA, contents_of, needs_reference_data
from unit.formats.test_text_formats import parsed

ARTEMIS = DATA / "formats" / "artemis2_horizons_earth.txt"
HORIZONS = """Simulated
Target body name: Probe (spacecraft) (-99) {source: none}
Center body name: Mars Barycenter (4) {source: DE441}
Center-site name: BODY CENTER
Start time      : A.D. 2025-Jan-10 00:00:00.0000 TDB
Output units    : KM-D
Output type     : GEOMETRIC cartesian states
Output format   : 3 (position, velocity, LT, range, range-rate)
Reference frame : ICRF
JDTDB
   X     Y     Z
$$SOE
2460685.500000000 = A.D. 2025-Jan-10 00:00:00.0000 TDB
 X = 1.5E+05 Y =-2.0E+05 Z = 3.0E+04
 VX=-8.64E+04 VY= 1.728E+05 VZ= 0.0E+00
 LT= 9.7E-06 RG= 2.5E+05 RR=-1.8E+05
2460685.500694444 = A.D. 2025-Jan-10 00:01:00.0000 TDB
 X = 1.4994E+05 Y =-1.9988E+05 Z = 3.0E+04
 VX=-8.64E+04 VY= 1.728E+05 VZ= 0.0E+00
 LT= 9.7E-06 RG= 2.5E+05 RR=-1.8E+05
$$EOE
"""
# The first case of the verification set of Vallado and others (2006), as the sgp4 package has it.
TLE = """VANGUARD 1 (ALPHA)
1 00005U 58002B   00179.78495062  .00000023  00000-0  28098-4 0  4753
2 00005  34.2682 348.7242 1859667 331.7664  19.3264 10.82419157413667
"""
FIELDS = export_omm(Satrec.twoline2rv(*TLE.splitlines()[1:]), "VANGUARD 1 (ALPHA)")
OMMS = {
    "kvn": "CCSDS_OMM_VERS = 2.0\n" + "".join(f"{key} = {value}\n" for key, value in FIELDS.items()),
    "xml": "<ndm><omm><segment>\n"
    + "".join(f"<{key}>{value}</{key}>\n" for key, value in FIELDS.items())
    + "</segment></omm></ndm>\n",
    "json": json.dumps([FIELDS], indent=1),
    "csv": f"{','.join(FIELDS)}\n{','.join(map(str, FIELDS.values()))}\n",
}


def apriori_of(tmp_path, name, text, keys):
    (tmp_path / "orbit").write_text(text)
    (mission := tmp_path / "mission.toml").write_text(
        f'[spacecraft]\nname = "{name}"\n[apriori]\n{keys}\n[inputs]\ntracking = ["orbit"]\n'
    )
    return read_settings(gather(mission))[0].apriori


def test_a_table_of_states_is_in_km_and_seconds_at_its_round_times():
    (segment,) = parsed(HORIZONS).segments
    assert (segment.object_names, segment.center) == (("PROBE", "-99"), "MARS BARYCENTER")
    assert format_stamps(segment.samples.epochs, "TDB", 9)[1] == "2025-01-10T00:01:00.000000000"
    assert segment.samples.states[1].tolist() == [149940.0, -199880.0, 30000.0, -1.0, 2.0, 0.0]
    (in_ut,) = parsed(HORIZONS.replace("TDB", "UT")).segments
    assert format_stamps(in_ut.samples.epochs, "UTC", 6)[1] == "2025-01-10T00:01:00.000000"


def test_a_table_reads_the_same_without_labels_and_from_the_api():
    head, _, rows = HORIZONS.partition("$$SOE")
    for label in ("VX=", "VY=", "VZ=", "X =", "Y =", "Z =", "LT=", "RG=", "RR="):
        rows = rows.replace(label, " ")
    assert contents_of(parsed(f"{head}$$SOE{rows}")) == contents_of(parsed(HORIZONS))
    assert contents_of(parsed(json.dumps({"result": HORIZONS}))) == contents_of(parsed(HORIZONS))


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("GEOMETRIC", "ASTROMETRIC", "line 7: this is not a table of geometric vectors"),
        ("BODY CENTER", "Goldstone", "line 4: the vectors are from a site"),
        (": ICRF", ": Mars equator", "line 9: MARS EQUATOR cannot be used"),
        (": 3 (", ": 5 (", "line 8: .* Ask for a table with positions"),
        (": 3 (", ": 1 (", "has only positions, and under 8"),
        (" Y =-1.9988E+05", "", "line 17: the row lacks a number"),
        ("$$EOE", "", "truncated"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(old, new, complaint):
    with pytest.raises(InputError, match=complaint):
        parsed(HORIZONS.replace(old, new))


def test_velocities_from_positions_are_not_spoilt_by_a_maneuver_next_to_them():
    times_s, rate = 120.0 * np.arange(40), 1e-3
    after = np.outer(times_s > 2450.0, [0.0, 0.0, 0.01])
    cosines, sines = np.cos(rate * times_s), np.sin(rate * times_s)
    positions_km = 7000.0 * np.column_stack([cosines, sines, 0 * sines]) + after * (times_s[:, None] - 2450.0)
    velocities_km_s, errors_km_s = velocities_of(times_s, positions_km)
    misses_km_s = np.linalg.norm(velocities_km_s - 7.0 * np.column_stack([-sines, cosines, 0 * sines]) - after, axis=1)
    assert misses_km_s.max() < 1e-6 and np.all(misses_km_s < errors_km_s)


@needs_reference_data
def test_artemis_2_goes_as_far_and_as_its_header_says():
    table = parsed(ARTEMIS.read_bytes())
    assert table.summary.records == 2568 and table.summary.counts["state"] > 2500
    states = np.vstack([each.samples.states for each in table.segments])
    assert np.linalg.norm(states[:, :3], axis=1).max() == pytest.approx(413146.2, abs=2.0)
    assert format_epoch(table.summary.start, "TDB") == "2026-04-02T01:59:00.000 TDB"
    assert np.degrees(np.arccos(orbit_axes(states[0])[2, 2])) == pytest.approx(28.4, abs=0.3)  # from the Cape, due east


@needs_reference_data
def test_a_horizons_table_gives_an_a_priori(tmp_path):
    keys = 'ephemeris = "orbit"\nepoch = "2026-04-02T02:04:00 TDB"'
    apriori = apriori_of(tmp_path, "Artemis II", ARTEMIS.read_text(), keys)
    x, y, z = 149597870.7 * np.array([-1.672797661358951e-04, -1.041391833573112e-04, -9.313209754981998e-06])
    cosine, sine = np.cos(tilt := np.radians(84381.448 / 3600.0)), np.sin(tilt)
    assert apriori.position_km == pytest.approx([x, cosine * y - sine * z, sine * y + cosine * z], abs=1e-6)
    axis_km = 1.0 / (2.0 / np.linalg.norm(apriori.position_km) - np.sum(np.square(apriori.velocity_km_s)) / 398600.44)
    assert apriori.center == "EARTH" and axis_km == pytest.approx(
        6378.0 + 70377.0 / 2, rel=0.005
    )  # its header's apogee


def test_two_line_elements_give_the_published_state_in_j2000(tmp_path):
    keys = 'tle = "orbit"\nepoch = "2000-06-28T00:50:19.733568 UTC"'  # six hours on
    apriori = apriori_of(tmp_path, "Vanguard 1", TLE, keys)
    teme_km, teme_km_s = [-7154.03120202, -3783.17682504, -3536.19412294], [4.741887409, -4.151817765, -2.093935425]
    with iers.conf.set_temp("auto_download", False):
        time = Time("2000-06-28T00:50:19.733568")
        for teme, ours, tolerance in ((teme_km, apriori.position_km, 1e-4), (teme_km_s, apriori.velocity_km_s, 1e-7)):
            turned = coordinates.TEME(*teme * units.km, obstime=time).transform_to(coordinates.GCRS(obstime=time))
            assert ours == pytest.approx(turned.cartesian.xyz.value, abs=tolerance)
    assert (apriori.center, apriori.sigma_velocity_km_s) == ("EARTH", [0.1] * 3)


@pytest.mark.parametrize("form", OMMS)
def test_an_omm_in_any_form_gives_what_its_two_lines_give(form):
    (one,), (other,) = parsed(OMMS[form]).sets, parsed(TLE).sets
    later = parse_epoch("2000-07-01T00:00:00 UTC")
    assert one.name == other.name and one.state_at(later) == pytest.approx(other.state_at(later), abs=2e-5)


@pytest.mark.parametrize("delimiter", ";\t")
def test_an_omm_from_a_spreadsheet_reads_the_same(delimiter):
    assert parsed(OMMS["csv"].replace(",", delimiter)).sets == parsed(OMMS["csv"]).sets


def test_a_catalogue_gives_the_latest_elements_of_the_spacecraft(tmp_path):
    newer = TLE.replace("00179.", "00188.")
    catalogue = newer + TLE + TLE.replace("VANGUARD 1 (ALPHA)", "OTHER").replace("00179.", "00197.")
    assert apriori_of(tmp_path, "ALPHA", catalogue, 'tle = "orbit"').epoch == "2000-07-06T18:50:19.733568 UTC"
    assert apriori_of(tmp_path, "PROBE", TLE.partition("\n")[2], 'tle = "orbit"').center == "EARTH"
    with pytest.raises(InputError, match="orbit: is the orbit of 'VANGUARD 1"):
        apriori_of(tmp_path, "PROBE", catalogue, 'tle = "orbit"')
    with pytest.raises(InputError, match=r"days from apriori\.epoch, and the limit is 30"):
        apriori_of(tmp_path, "ALPHA", catalogue, 'tle = "orbit"\nepoch = "2001-01-01T00:00:00 UTC"')
    with pytest.raises(InputError, match=r"is a TLE or an OMM, not an OPM\. Name it in apriori\.tle"):
        apriori_of(tmp_path, "ALPHA", catalogue, 'opm = "orbit"')


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (TLE.replace("34.2682", "34.2683"), "line 3: the checksum is wrong"),
        (TLE.replace("  19.3264", " 19.3264"), "line 3: this is not the 69 columns"),
        (TLE.replace("-4 0  4753", "-4 4  4757"), "line 2: elements of type 4"),
        (OMMS["kvn"].replace("SGP4", "DSST"), "MEAN_ELEMENT_THEORY = DSST is not supported"),
        (OMMS["json"].replace('"BSTAR"', '"BTERM"'), "set 1: the OMM has no BSTAR"),
        ("<!DOCTYPE ndm>" + OMMS["xml"], "a DOCTYPE"),
    ],
    ids=range(6),
)
def test_elements_that_could_be_misread_are_refused(text, complaint):
    with pytest.raises(InputError, match=complaint):
        parsed(text)
