import contextlib
import gzip
from pathlib import Path

import astropy_iers_data
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earths import MJD_2025, c04_text, eop2_text, finals_text, made_up, seconds
from farfix.core.errors import InputError
from farfix.core.files import InputFile, read_file
from farfix.formats.dsn.eop import EopFile
from farfix.formats.registry import read, read_as
from farfix.timekeeping.calendar import format_epoch
from support import DATA, needs_reference_data
from unit.measurements.test_media import eop

DAYS = range(MJD_2025, MJD_2025 + 8)
TEXTS = {
    "finals": finals_text(DAYS, DAYS[4]),
    "c04": c04_text(DAYS),
    "c04 of series 14": c04_text(DAYS, series=14),
    "eop2": eop2_text(DAYS, DAYS[4]),
}


def opened(text):
    return read_as(EopFile, InputFile("a", text if isinstance(text, bytes) else text.encode()))


def apart_m(one, other, times_s):
    return 6.378e6 * np.abs(one.axes(times_s) - other.axes(times_s)).max()


@pytest.mark.parametrize("name", TEXTS)
def test_every_format_gives_the_same_earth_however_it_was_saved(name):
    text, times_s = TEXTS[name], seconds(np.linspace(DAYS[0], DAYS[-1] - 0.01, 30))
    plain = opened(text)
    assert plain.summary.format == name.split()[0]
    assert plain.summary.counts == ({"measured": 8} if "c04" in name else {"measured": 5, "predicted": 3})
    assert apart_m(plain.table, opened(TEXTS["finals"]).table, times_s) < 1e-4
    trimmed = "\n\n".join(line.strip() for line in text.split("\n"))
    for saved in (
        text.replace("\n", "\r\n").encode("utf-16"),
        trimmed.encode("utf-8-sig"),
        gzip.compress(text.encode()),
    ):
        assert opened(saved).table.rows.tolist() == plain.table.rows.tolist()


def test_the_iers_files_are_read_whole_and_agree_to_10_cm():
    finals, c04 = (
        read(read_file(Path(each))) for each in (astropy_iers_data.IERS_A_FILE, astropy_iers_data.IERS_B_FILE)
    )
    assert format_epoch(finals.summary.start, "UTC", 0) == "1973-01-02T00:00:00 UTC"
    assert finals.summary.records == len(Path(astropy_iers_data.IERS_A_FILE).read_text().splitlines())
    assert (finals.table.theory, c04.table.theory) == ("IAU 2006", "IAU 2006")
    assert apart_m(finals.table, c04.table, np.linspace(0.0, 7.5e8, 500)) < 0.1


@needs_reference_data
def test_the_downloaded_samples_are_read():
    finals, eop2 = (read(read_file(DATA / "faults" / "eop-stale" / name)) for name in ("finals2000A.txt", "eop2.txt"))
    assert (finals.summary.counts, eop2.summary.counts) == ({"measured": 3, "predicted": 7}, {"measured": 1})
    assert finals.table.rows[0] == pytest.approx([107.774, 337.431, 37.0910084, 0.354, 0.089], abs=1e-9)
    assert eop2.table.rows[0] == pytest.approx([123.456, 334.567, 37.05, 0.123, 0.234], abs=1e-9)


@needs_reference_data
def test_finals_for_the_theory_of_1980_is_told_from_finals2000a():
    """The sample of TRK-2-21 has the same days as dPsi and dEps, which separate code worked out."""
    folder = DATA / "faults" / "eop-stale"
    modern, older = (read(read_file(folder / name)).table for name in ("finals2000A.txt", "iers.eop"))
    by_day = dict(zip(range(61355, 61441), older.rows, strict=True))
    text = finals_text(range(61375, 61385), 61377, lambda mjd: by_day[mjd] * [1e-3, 1e-3, -1, 1, 1] + [0, 0, 37, 0, 0])
    assert (table := opened(text).table).theory == "IAU 1980"
    assert apart_m(table, modern, modern.times_s) < 0.02


def test_a_leap_second_that_old_predictions_lack_is_allowed_for_and_an_unknown_one_refused():
    days = range(57750, 57758)  # 2017 begins with 57754

    def stepping_at(leap):
        return finals_text(days, days[1], lambda mjd: (0.1, 0.3, -0.4 + (mjd >= leap), 0.1, 0.1))

    for leap in (57754, 99999):
        assert opened(stepping_at(leap)).table.rows[:, 2] == pytest.approx(36.4, abs=1e-9)
    with pytest.raises(InputError, match=r"line 7: .*FARFIX_LEAPSECONDS"):
        opened(stepping_at(57756))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TEXTS["finals"][:-125], "line 8: .*cut short"),
        (TEXTS["finals"] * 2, "line 9: .*out of order"),
        (TEXTS["finals"].replace("25 1 3", "25 1 4"), "line 3: .*not its MJD"),
        (TEXTS["finals"].replace(" 0.0392000", " 0.3920000"), "line 3: .*jumps"),
        (finals_text(DAYS, 0), "no measured row"),
        (TEXTS["c04"].replace("0.0392000", "1e308"), "line 4"),
        (TEXTS["c04"][:-100], "line 9: .*cut short"),
        (c04_text(DAYS, lambda mjd: np.multiply(made_up(mjd), [30, 30, 1, 1, 1])), "line 2: .*arcseconds"),
        (TEXTS["eop2"].replace("'UT1'", "'UT1R'"), "line 3"),
        (TEXTS["eop2"].replace("ITRF2008", "WGS84"), "line 4: .*not a valid ITRF"),
        (TEXTS["eop2"].replace("LAST", ""), "predictions begin"),
        (TEXTS["eop2"].replace(", 369", ", 36.9"), "line 6"),
        (TEXTS["eop2"][:-15], "line 13: .*if it is cut"),
    ],
    ids=range(13),
)
def test_a_bad_file_is_refused_by_its_line(text, words):
    with pytest.raises(InputError, match=words):
        opened(text)


@given(st.sampled_from([*TEXTS.values(), eop()]), st.data())
def test_a_damaged_file_is_refused_or_gives_axes(text, data):
    for _ in range(data.draw(st.integers(1, 3))):
        place, more = data.draw(st.integers(0, len(text))), data.draw(st.text("0159.,-+eEIP#$= \n_é٣", max_size=4))
        text = text[:place] + more + text[place + data.draw(st.sampled_from([0, len(more), 7, 200, 9999])) :]
    with contextlib.suppress(InputError):
        summary, table = (found := opened(text)).summary, found.table
        assert summary.records == sum(summary.counts.values()) + sum(summary.skipped.values())
        assert np.linalg.det(table.axes(table.times_s)) == pytest.approx(1.0, abs=1e-12)
