import csv
import io
import json
from dataclasses import replace
from html.parser import HTMLParser

import ccsds_ndm
import numpy as np
import pytest
import spiceypy

from farfix.core.constants import DAY_S
from farfix.core.errors import FarfixError
from farfix.core.files import InputFile
from farfix.core.packing import pack, unpack
from farfix.determination.solution import Solution
from farfix.dynamics.burns import Impulse
from farfix.dynamics.propagation import Dynamics, propagate
from farfix.formats.ephemeris import Ephemeris
from farfix.formats.spk import write_spk
from farfix.reporting.figures.common import thinned
from farfix.reporting.products import products
from farfix.timekeeping.calendar import parse_epoch
from farfix.timekeeping.epochs import Epochs
from farfix.trajectories.sampling import tabulate
from support import CRUISE_STATE, alarm_kinds, contents_of, environment_for, fitted, through_storage

BURN = 'maneuvers=[{name="TCM", epoch="2025-01-13T06:00:00.123 UTC", delta_v_m_s=[1,2,3], mass_loss_kg=1}]'
MARKUP = "=1+1</script><img src=x onerror=alert(1)>"


class Page(HTMLParser):
    def __init__(self, content):
        super().__init__()
        self.tags, self.text, self.figures = [], [], []
        self.feed(content.decode())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        if self.tags and self.tags[-1] == ("script", {"type": "application/json"}) and data.strip():
            self.figures.append(json.loads(data))
        else:
            self.text.append(data)


@pytest.fixture(scope="module")
def result(plain_cruise):
    return plain_cruise.fit(BURN, with_prediction=True)


@pytest.fixture(scope="module")
def files(result):
    return products(result)


@pytest.mark.parametrize(
    ("center", "state", "impulse_count"),
    [(0, CRUISE_STATE, 30), (2, [0.0, 7200.0, -2100.0, 9.0, 1.4, 4.8], 1), (3, [7000.0, 0.0, 0.0, 0.0, 8.0, 2.0], 2)],
    ids=["cruise", "flyby", "orbit with eclipses"],
)
def test_spice_reads_our_spk_to_a_millimetre(tmp_path, center, state, impulse_count):
    environment = environment_for("2025-01-10T00:00:00 TDB", 40)
    epoch = parse_epoch("2025-01-20T00:00:00.3 TDB")
    start = epoch + -3.0 * DAY_S
    stop = epoch + 3.0 * DAY_S
    random = np.random.default_rng(1)
    times = [epoch + at_s for at_s in (1e3, 1e3 + 0.5, *random.uniform(-2e5, 2e5, 28))][:impulse_count]
    impulses = tuple(Impulse(time, np.array([0.01, 0.0, 0.0])) for time in times)
    trajectory = propagate(
        environment, Dynamics(epoch, center, np.array(state), 700.0, 12.0, 1.3, impulses=impulses), start, stop
    )
    body = environment.bodies[center]
    ephemeris = Ephemeris(
        body.name, body.naif_id, tabulate(trajectory, center, start, stop, times, 3600.0, 2e-7), None, None
    )
    (path := tmp_path / "t.bsp").write_bytes(write_spk(ephemeris, "PROBE", -77, ["x" * 70] * 20))
    epochs = Epochs.after(
        replace(epoch, fraction_s=0.0), np.append(random.integers(-259000, 259000, 4000), np.arange(990, 1010, 0.125))
    )
    with spiceypy.KernelPool([str(path)]):
        read = np.array(
            [spiceypy.spkgeo(-77, at_s, "J2000", body.naif_id)[0] for at_s in epochs.whole_s + epochs.fraction_s]
        )
    errors = np.abs(read - trajectory.states(epochs, center))
    assert errors[:, :3].max() < 1e-6
    assert errors[:, 3:].max() < 1e-6
    assert len(ephemeris.segments) == impulse_count + 1


def test_an_independent_library_reads_our_oem_and_opm(files, result):
    oem, opm = (ccsds_ndm.from_str(files[name].decode()) for name in ("trajectory.oem", "state.opm"))
    before, after = (segment.data.state_vector for segment in oem.segments)
    assert before[-1].epoch == after[0].epoch
    assert after[0].z_dot - before[-1].z_dot == pytest.approx(0.003, abs=1e-12)
    assert [after[-1].x, after[-1].y, after[-1].z] == pytest.approx(result.prediction.state[:3], abs=1e-5)
    assert oem.segments[1].data.covariance_matrix[-1].cy_x == result.prediction.uncertainty.whole_covariance[1, 0]
    assert opm.segment.data.state_vector.x == result.solution.values[0]
    assert opm.segment.data.covariance_matrix.cz_dot_x == result.solution.state.whole_covariance[5, 0]


def test_our_opm_serves_as_the_next_first_guess_and_as_a_prior_only_with_an_alarm(plain_cruise, files, result):
    def refit(*overrides):
        submission = plain_cruise.submission('apriori={opm="state.opm"}', *overrides)
        return fitted(replace(submission, opm=InputFile("state.opm", files["state.opm"])))

    again = refit("apriori.sigma_position_km=100", "apriori.sigma_velocity_km_s=1e-4")
    assert [each.apriori for each in again.solution.parameters[:6]] == result.solution.values[:6].tolist()
    assert (again.arc.mission.maneuvers[0].delta_v_m_s, again.alarms) == ([1, 2, 3], ())
    assert alarm_kinds(refit()) == ["prior_reuses_data"]


def test_the_csv_has_every_point_and_agrees_with_the_json(files):
    rows = list(csv.DictReader(io.StringIO(files["residuals.csv"].decode())))
    document = json.loads(files["solution.json"])
    assert len(rows) == sum(each["used"] + each["rejected"] for each in document["residuals"].values())
    postfit = [float(row["postfit"]) for row in rows if (row["kind"], row["used"]) == ("range", "true")]
    assert np.sqrt(np.mean(np.square(postfit))) == pytest.approx(document["residuals"]["range"]["rms"], rel=1e-5)


def test_the_report_plots_every_residual_before_and_after_and_fetches_nothing(files, result):
    page, solution = Page(files["report.html"]), result.solution
    assert not [tag for tag, attributes in page.tags if "src" in attributes or attributes.get("href", "#")[0] != "#"]
    is_range = solution.points.of_kind("range")
    expected = [values[own] for values in (solution.postfit, solution.prefit) for own in (~is_range, is_range)]
    plots = [each for each in page.figures if each["layout"]["yaxis"]["title"]["text"].startswith("Observed")]
    for figure, values in zip(plots, expected, strict=True):
        assert sorted(y for trace in figure["data"] for y in trace["y"]) == pytest.approx(sorted(values), abs=1e-6)
    assert [each["layout"]["yaxis"]["title"]["text"][-5:] for each in plots] == ["mm/s)", "y (m)"] * 2
    assert "PROBE (simulated data)" in page.text


def test_thinning_a_curve_keeps_its_peaks():
    values = np.random.default_rng(1).normal(size=100_000)
    values[[17, 50_001, 99_999]] = 9.0, -9.0, 9.0
    kept = thinned(np.arange(len(values)), values)
    assert len(kept) <= 4000
    assert {17, 50_001, 99_999} <= set(kept)


def test_names_full_of_markup_stay_text(plain_cruise):
    tracking = {MARKUP + name: text.replace(b"DSS-63", MARKUP.encode()) for name, text in plain_cruise.files.items()}
    station = f'stations=[{{name="{MARKUP}", position_m=[4849092.3, -360179.8, 4115109.6]}}]'
    overrides = f'spacecraft.name="{MARKUP}é"', 'spacecraft.aliases=["PROBE"]', station
    files = products(replace(plain_cruise, files=tracking).fit(*overrides, with_prediction=True))
    page = Page(files["report.html"])
    assert "img" not in [tag for tag, _ in page.tags]
    assert f"{MARKUP}é (simulated data)" in page.text
    assert not any("<" in trace.get("name", "") for figure in page.figures for trace in figure["data"])
    assert not any(
        cell.startswith("=") for row in csv.reader(io.StringIO(files["residuals.csv"].decode())) for cell in row
    )


def test_a_result_comes_back_whole_from_storage(result, files):
    restored = through_storage(result)
    assert contents_of(restored) == contents_of(result)
    assert products(restored)["solution.json"] == files["solution.json"]


def test_an_object_of_a_later_format_is_refused(result):
    with pytest.raises(FarfixError, match="Upgrade farfix"):
        unpack(Solution, pack(result.solution).replace(b"format_version\x01", b"format_version\x02", 1))
