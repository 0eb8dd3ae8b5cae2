import numpy as np
import pytest

from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix.mission.apriori import state_prior
from farfix.mission.submission import Submission
from farfix.models.catalogue import parse_mission
from farfix.workflows.gathering import gather
from farfix.workflows.reading import read_arc
from support import CRUISE_MISSION, CRUISE_STATE
from unit.formats.test_text_formats import OPM, TDM

MISSION = CRUISE_MISSION.format(
    epoch="2025-01-10T00:00:00 TDB", position_km=CRUISE_STATE[:3].tolist(), velocity_km_s=CRUISE_STATE[3:].tolist()
)
WITH_OPM = '[spacecraft]\nname = "PROBE"\n[apriori]\nopm = "a.opm"\n[inputs]\ntracking = "*.tdm"\n'
AXES = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
BURN = """\
MAN_EPOCH_IGNITION = 2025-01-11T00:00:00
MAN_DURATION = 10 [s]
MAN_DELTA_MASS = -2
MAN_REF_FRAME = ICRF
MAN_DV_1 = 0.001
MAN_DV_2 = 0
MAN_DV_3 = 0
"""


def mission(text=MISSION, *overrides):
    return parse_mission(InputFile("m.toml", text if isinstance(text, bytes) else text.encode()), overrides)


def covariance_lines(variances):
    return "".join(f"C{AXES[i]}_{AXES[j]} = {variances[i] * (i == j)}\n" for i in range(6) for j in range(i + 1))


def arc_with(opm, *overrides):
    files = InputFile("m.toml", WITH_OPM.encode()), InputFile("a.tdm", TDM.encode()), InputFile("a.opm", opm.encode())
    return read_arc(Submission(files[0], overrides, files[1:2], (), files[2]))


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("mass_kg", "mas_kg", r"line 5: unknown key spacecraft.mas_kg. Did you mean spacecraft.mass_kg\?"),
        ("[apriori]", "[a_priori]", r"line 7: unknown key a_priori. Did you mean apriori\?"),
        ("area_m2", "area", r"line 6: .*Did you mean spacecraft.sphere.area_m2\?"),
        ("days = 1", "troposphere = false", r"Did you mean corrections.troposphere\?"),
        ('name = "PROBE"', "", "spacecraft.name is missing"),
        ("mass_kg = 700", 'mass_kg = "700"', "line 5: spacecraft.mass_kg is '700', but it should be a valid number"),
        ("mass_kg = 700", "mass_kg = nan", "spacecraft.mass_kg is nan"),
        ("mass_kg = 700", "mass_kg = 700,5", "is not a TOML mission file: .*line 5"),
        (" TDB", "", "line 8: apriori.epoch: .*names no time scale"),
        ('"2025-01-10T00:00:00 TDB"', "2025-01-10T00:00:00", "in quotes with its scale"),
        ("-19.5, ", "", "at least 3 items"),
        ('center = "SUN"', "", "add center"),
        ("simulated = true", "format_version = 2", "Upgrade farfix"),
    ],
)
def test_a_mistake_is_named_with_its_place(old, new, complaint):
    with pytest.raises(InputError, match=f"^m.toml.*{complaint}"):
        mission(MISSION.replace(old, new))


def test_set_reaches_values_new_tables_and_list_entries():
    burn = '{name="a", epoch="2025-01-11 UTC", delta_v_m_s=[1,2,3]}'
    found = mission(
        MISSION,
        "spacecraft.sphere.cr=1.5",
        "corrections.shapiro = false",
        f"maneuvers=[{burn}]",
        "maneuvers.0.sigma_m_s=2",
        'dynamics.gm_km3_s2."Mars barycenter"=4e4',
    )
    assert (found.spacecraft.sphere.cr, found.spacecraft.sphere.area_m2, found.corrections.shapiro) == (1.5, 12, False)
    assert (found.maneuvers[0].sigma_m_s, found.dynamics.gm_km3_s2) == (2, {"MARS BARYCENTER": 4e4})


@pytest.mark.parametrize(
    ("override", "complaint"),
    [
        ("spacecraft.name=NEAR", "own quotes"),
        ("weights", "key.path=VALUE"),
        ("weight.range_m=1", "Did you mean weights"),
        ("spacecraft.name.x=1", "no table"),
    ],
)
def test_a_bad_set_is_quoted_in_its_error(override, complaint):
    with pytest.raises(InputError, match=f"--set {override}: .*{complaint}"):
        mission(MISSION, override)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_mission_file_from_windows_reads_the_same(encoding):
    assert mission(("# Réglages" + MISSION).replace("\n", "\r\n").encode(encoding)) == mission()


def test_patterns_start_from_the_data_folder_and_must_match(tmp_path):
    (tmp_path / "m.toml").write_text(MISSION)
    (data := tmp_path / "data [1]").mkdir()
    for name in ("b.tdm", "a[1].tdm"):
        (data / name).write_text(TDM)
    assert [file.name for file in gather(tmp_path / "m.toml", data).tracking] == ["a[1].tdm", "b.tdm"]
    assert len(gather(tmp_path / "m.toml", data, ['inputs.tracking=["a[1].tdm", "a*"]']).tracking) == 1
    with pytest.raises(InputError, match=r"inputs\.tracking: no file in .* matches '\*\.tdm'.*--data"):
        gather(tmp_path / "m.toml")


def test_an_opm_gives_state_mass_area_covariance_and_burns():
    arc = arc_with(OPM + "SOLAR_RAD_AREA = 9\nSOLAR_RAD_COEFF = 1.1\n" + covariance_lines([4, 9, 16, 1, 1, 1]) + BURN)
    prior = state_prior(arc.mission.apriori)
    spacecraft = arc.mission.spacecraft
    (burn,) = arc.mission.maneuvers
    assert (prior.state.tolist(), prior.sigmas.tolist()) == (CRUISE_STATE.tolist(), [2, 3, 4, 1, 1, 1])
    assert (spacecraft.mass_kg, spacecraft.sphere.area_m2, spacecraft.sphere.cr) == (700, 9, 1.1)
    assert (burn.epoch, burn.delta_v_m_s, burn.mass_loss_kg) == ("2025-01-11T00:00:05.000 TDB", [1, 0, 0], 2)
    assert [alarm.kind for alarm in arc.alarms] == ["burn_as_impulse"]


def test_sigmas_in_the_mission_file_win_over_the_opms():
    arc = arc_with(OPM + covariance_lines([4, 9, 16, 1, 1, 1]), "apriori.sigma_position_km=50")
    assert state_prior(arc.mission.apriori).sigmas.tolist() == [50, 50, 50, 1, 1, 1]


def test_a_covariance_along_the_orbits_axes_is_turned():
    arc = arc_with(OPM + "COV_REF_FRAME = RTN\n" + covariance_lines([100, 4, 1, 1, 1, 1]))
    covariance = np.array(arc.mission.apriori.covariance)[:3, :3]
    radial, normal = CRUISE_STATE[:3], np.cross(CRUISE_STATE[:3], CRUISE_STATE[3:])
    assert (covariance @ radial, covariance @ normal) == (pytest.approx(100 * radial), pytest.approx(normal))


@pytest.mark.parametrize(
    ("opm", "complaint"),
    [
        (OPM.replace("PROBE", "OTHER"), "orbit of 'OTHER'"),
        (OPM.replace("ICRF", "FISH"), "REF_FRAME: the frame FISH is not known"),
        (OPM + BURN.replace("ICRF", "SC_BODY_1"), "MAN_REF_FRAME: the frame SC_BODY_1"),
        (OPM + covariance_lines([1, 1, -1, 1, 1, 1]), "not symmetric and positive definite"),
        (OPM.replace("700", "-700"), "mass_kg"),
        (TDM, "not an OPM"),
    ],
    ids=range(6),
)
def test_an_opm_that_cannot_serve_is_refused(opm, complaint):
    with pytest.raises(InputError, match=f"^a.opm[:,] .*{complaint}"):
        arc_with(opm)
