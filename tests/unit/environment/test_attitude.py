import contextlib
import random
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix.environment.attitude import AttitudeTable, matrices_of
from farfix.formats.registry import read
from farfix.mission.environment_inputs import read_attitude
from farfix.mission.spans import Spans
from farfix.models.attitude import AttitudeHistory, directions_to
from farfix.models.force_model import ForceModel
from farfix.timekeeping.calendar import parse_seconds
from support import contents_of, one_time, prepared, sigmas_apart
from unit.formats.test_text_formats import WAYS_OF_SAVING, mutated

DAY_S = parse_seconds("2025-01-10 TDB")
# The body turns 90 degrees about z in an hour, so its x axis ends along J2000's y.
AEM = """\
CCSDS_AEM_VERS = 2.0
COMMENT Simulated
CREATION_DATE = 2025-01-11T00:00:00
ORIGINATOR = TEST
META_START
OBJECT_NAME = PROBE
REF_FRAME_A = ICRF
REF_FRAME_B = SC_BODY_1
TIME_SYSTEM = TDB
ATTITUDE_TYPE = QUATERNION
META_STOP
DATA_START
2025-01-10T00:00:00 0.0 0.0 0.0 1.0
2025-01-10T01:00:00 0.0 0.0 7.07106781187E-1 0.707106781187
DATA_STOP
"""
SUN_LAW = 'attitude.pointing=[{target="SUN"}]'
FACING_PLATE = 'spacecraft.plates=[{name="p", normal_body=[0,0,1], area_m2=12, mu=0.05, nu=0.1}]'
NO_SPHERE = 'spacecraft={name="PROBE", mass_kg=700}'


def edited(*pairs):
    text = AEM
    for old, new in pairs:
        text = text.replace(old, new)
    return InputFile("a.aem", text.encode())


TURN = "0.0 0.0 7.07106781187E-1 0.707106781187"


@pytest.mark.parametrize(
    "changes",
    [
        [],
        [(TURN, "0 0 -0.707106781187 -0.707106781187")],
        [
            ("META_STOP", "QUATERNION_TYPE = FIRST\nMETA_STOP"),
            ("0.0 0.0 0.0 1.0", "1 0 0 0"),
            (TURN, "0.707106781187 0 0 0.707106781187"),
        ],
        [("META_STOP", "ATTITUDE_DIR = B2A\nMETA_STOP"), ("7.07", "-7.07")],
        [("_A = ICRF", "_A = SC_BODY_1"), ("_B = SC_BODY_1", "_B = EME2000"), ("7.07", "-7.07")],
        [("= QUATERNION", "= EULER_ANGLE\nEULER_ROT_SEQ = 312"), ("0.0 0.0 0.0 1.0", "0 0 0"), (TURN, "90 0 0")],
        [("= QUATERNION", "= QUATERNION/ANGVEL"), (" 1.0\n", " 1.0 0 0 0.025\n"), ("781187\n", "781187 0 0 0.025\n")],
    ],
)
def test_every_way_of_writing_a_turn_gives_the_same_attitude(changes):
    (table,) = read_attitude([edited(*changes)])
    assert matrices_of(table.at(np.array([DAY_S + 1200.0]))[0])[0][:, 0] == pytest.approx(
        [np.sqrt(0.75), 0.5, 0.0], abs=1e-9
    )


def test_a_table_interpolates_as_scipy_does_and_knows_its_gaps():
    rotations = Rotation.random(6, rng=np.random.default_rng(1))
    times_s = np.array([0.0, 10.0, 20.0, 50.0, 60.0, 70.0])
    table = AttitudeTable.from_runs([(times_s[:3], rotations.as_quat()[:3]), (times_s[3:], rotations.as_quat()[3:])])
    at_s = np.linspace(0.0, 70.0, 141)
    assert matrices_of(table.at(at_s)[0]) == pytest.approx(Slerp(times_s, rotations)(at_s).as_matrix(), abs=1e-12)
    assert table.at(np.array([-2.0, 5.0, 23.0, 49.0, 70.0, 74.0]))[1].tolist() == [2.0, 0.0, 3.0, 1.0, 0.0, 4.0]


def test_the_usable_span_is_honoured():
    (table,) = read_attitude([edited(("META_STOP", "USEABLE_STOP_TIME = 2025-01-10T00:20:00\nMETA_STOP"))])
    assert table.spans_s().tolist() == [[DAY_S, DAY_S + 1200.0]]


@pytest.mark.parametrize("way", WAYS_OF_SAVING)
def test_an_aem_as_people_save_it_reads_the_same(way):
    saved = WAYS_OF_SAVING[way](AEM)
    assert contents_of(read(InputFile("", saved if isinstance(saved, bytes) else saved.encode()))) == contents_of(
        read(edited())
    )


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (("1.0\n", "0.5\n"), "line 13: the quaternion's length"),
        (("T01:00", "T00:00"), "line 14: the time is not after"),
        (("DATA_STOP\n", ""), "truncated"),
        ((" 0.707106781187", ""), "line 14: expected a time and 4 numbers"),
        (("= QUATERNION", "= SPIN"), "type SPIN is not used"),
        (("= ICRF", "= LVLH"), "only attitude between SC_BODY"),
    ],
)
def test_an_aem_that_cannot_serve_is_refused(change, complaint):
    with pytest.raises(InputError, match=f"^a.aem.*{complaint}"):
        read_attitude([edited(change)])


def test_a_damaged_aem_is_read_or_refused_and_never_crashes():
    draw, survivors = random.Random(1), 0
    for _ in range(1500):
        with contextlib.suppress(InputError):
            survivors += read(InputFile("", mutated(AEM.encode(), draw))).summary.records > 0
    assert 0 < survivors < 1500


def test_laws_point_the_body_where_no_table_does_and_later_ones_win(plain_cruise):
    laws = """attitude.pointing=[
        {target="SUN", axis=[1,0,0], second_axis=[0,0,1], second_target="EARTH"},
        {target="EARTH", mode="talking"},
        {target="inertial", quaternion=[1,0,0,0], start="2025-01-12 TDB"},
    ]"""
    modes = InputFile("m.csv", b"start_tdb,stop_tdb,mode\n2025-01-11T00:00,2025-01-11T06:00,TALKING\n")
    arc, environment = prepared(
        replace(plain_cruise, others={"attitude": (edited(),), "modes": modes}).submission(laws)
    )
    times_s = DAY_S + np.array([3600.0, 7200.0, 9e4, 2e5])
    trajectory = plain_cruise.trajectory
    tabled, sunward, talking, fixed = AttitudeHistory(arc.mission.attitude, environment, arc.timeline).matrices(
        times_s, trajectory
    )
    sun = directions_to(10, times_s, trajectory)
    earth = directions_to(399, times_s, trajectory)
    assert tabled[:, 0] == pytest.approx([0.0, 1.0, 0.0], abs=1e-9)
    assert (sunward[:, 0], talking[:, 2]) == (pytest.approx(sun[1]), pytest.approx(earth[2]))
    assert sunward[:, 1] @ earth[1] == pytest.approx(0.0, abs=1e-12)
    assert sunward[:, 2] @ earth[1] > 0.0
    assert fixed == pytest.approx(np.diag([1.0, -1.0, -1.0]))


def test_a_plate_that_faces_the_sun_is_a_sphere(plain_cruise):  # with Cr = 1 + 2 mu + 2 nu
    sphere = plain_cruise.fit("spacecraft.sphere.sigma_cr=0", with_prediction=True)
    plate = plain_cruise.fit(NO_SPHERE, FACING_PLATE, SUN_LAW, with_prediction=True)
    assert sigmas_apart(plate.solution, sphere.solution) < 1e-3
    assert plate.prediction.state == pytest.approx(sphere.prediction.state, abs=1e-2)


def test_a_plate_is_shaded_as_a_sphere_is(plain_cruise):
    def after_an_eclipse(*overrides):
        state = "position_km=[3000,-8000,-3000], velocity_km_s=[6.2,2.3,0]"
        orbit = f'apriori={{epoch="2025-01-10 TDB", center="EARTH", {state}}}'
        arc, environment = prepared(plain_cruise.submission(orbit, *overrides))
        epoch, end = plain_cruise.epoch, plain_cruise.epoch + 8000.0
        forces = ForceModel(arc.mission, environment, Spans(epoch, epoch, epoch, end, end, False))
        return forces.propagate(forces.parameters.apriori, end).trajectory.states(one_time(end), 3)[0, :3]

    sphere, unshaded = after_an_eclipse(), after_an_eclipse("dynamics.shadow=false")
    assert np.linalg.norm(after_an_eclipse(NO_SPHERE, FACING_PLATE, SUN_LAW) - sphere) < 1e-3 * np.linalg.norm(
        unshaded - sphere
    )


def test_a_gap_in_the_attitude_is_named(plain_cruise):
    case = replace(plain_cruise, others={"attitude": (edited(),)})
    with pytest.raises(
        InputError, match="no attitude from 2025-01-10T01:00:00 TDB to 2025-01-12T00:00:00 TDB, and the plates"
    ):
        case.fit(NO_SPHERE, FACING_PLATE, 'attitude.pointing=[{target="SUN", start="2025-01-12 TDB"}]')
    with pytest.raises(InputError, match="attitude of 'OTHER'"):
        replace(plain_cruise, others={"attitude": (edited(("PROBE", "OTHER")),)}).fit()
