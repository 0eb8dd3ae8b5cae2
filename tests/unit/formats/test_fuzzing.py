"""The readers of tracking, fields and tables, on damaged and on absurd input.

Each sample is read or refused, with no other error and no warning. Where a run of one character is put in, a reader
that is quadratic in it would take many minutes, and one that is linear takes milliseconds.
"""

import contextlib
import io
import random
import re
import tracemalloc

import numpy as np
import pytest
from astropy.io import fits

from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix.core.packing import pack
from farfix.formats.registry import summarise
from farfix.formats.spacecraft.pictures import read_picture, write_png
from farfix.formats.tracking import Tracking
from support import contents_of
from unit.dynamics.test_near_forces import COF, GFC
from unit.formats import test_odf, test_tnf
from unit.formats.test_doppler_tables import FDETS, IFMS
from unit.formats.test_gravity_files import DOTTED, INTERVALS, SHADR
from unit.formats.test_orbit_files import HORIZONS, OMMS, TLE
from unit.formats.test_saved_files import MODES, THRUST
from unit.formats.test_space_weather import WEATHER_CSV, WEATHER_TEXT
from unit.formats.test_text_formats import GMD, TDM, WAYS_OF_SAVING, mutated, parsed
from unit.measurements.test_media import everywhere
from unit.smallforces.test_named_columns import NAMED, telemetry

pytestmark = pytest.mark.filterwarnings("error")

POSITIONS = (
    HORIZONS.partition("JDTDB")[0].replace(": 3 (", ": 1 (")
    + "JDTDB, Calendar Date (TDB), X, Y, Z,\n$$SOE\n"
    + "".join(f"{2460685.5 + n}, A.D. 2025-Jan-{10 + n} 00:00:00.0000, 1.5E+05, {n}.0E+03, 0.0,\n" for n in range(9))
    + "$$EOE\n"
)
NEWER = {
    **{"shadr": SHADR, "intervals": INTERVALS, "dotted": DOTTED, "weather": WEATHER_TEXT, "weather csv": WEATHER_CSV},
    **{"fdets": FDETS, "ifms": IFMS, "horizons": HORIZONS, "positions": POSITIONS, "named": NAMED, "tle": TLE},
    "omm": OMMS["kvn"],
}
TEXTS = NEWER | {
    **{"tdm": TDM, "gmd": GMD, "ramps": "27253.5 25 99 2 1 7.2E9 0.25\n27253.6 25 99 2 1 7.2E9 0.5\n"},
    **{"gfc": GFC, "cof": COF, "media": everywhere("NRMPOW(5.0E-2, 0.01)"), "thrust": THRUST, "modes": MODES},
    "sff": "PRODUCER_ID = A\n$$EOH\n1,R,2025-01-11 00:00:00,2025-01-10 01:00:00,2025-01-10 01:00:01,1,0,1E-3,0,0\n",
    **{f"omm {form}": OMMS[form] for form in ("xml", "json", "csv")},
}
SAMPLES = {name: text.encode() for name, text in TEXTS.items()} | {
    "odf": test_odf.odf(test_odf.record(), test_odf.record(type=37), ramps=[test_odf.ramp()]),
    "tnf": test_tnf.phases(0.0, 10.0) + test_tnf.carrier(5.0, test_tnf.HZ) + test_tnf.sequential(7.0),
}
EXTREMES = [
    b"",
    b"0",
    b"-1",
    b"1e29",
    b"-1e29",
    b"1e-320",
    b"nan",
    b"inf",
    b"9999",
    b"9" * 19,
    b"9" * 5000,
    "٣".encode(),
]


def read_or_refused(content):
    """Tell whether it was read. What is read can be summed up and stored."""
    try:
        summarise(InputFile("sample", content))
        if isinstance(found := parsed(content), Tracking):
            pack(found)
    except InputError as error:
        assert str(error).startswith("sample") and len(str(error)) < 1000
        return False
    return True


def with_extreme(content, draw):
    """Put an extreme number in place of one of a text's, or extreme bytes into a binary file."""
    if b"\0" in content:
        at, word = draw.randrange(len(content)), draw.choice([b"\xff" * 8, b"\x7f\xef", b"\0" * 4, b"\x7f\xff\xff\xff"])
        return content[:at] + word + content[at + len(word) :]
    number = draw.choice(list(re.finditer(rb"[\d.]+(?:[eED][-+]?\d+)?", content)))
    return content[: number.start()] + draw.choice(EXTREMES) + content[number.end() :]


def fuzz(content, seed, count):
    draw = random.Random(seed)
    return sum(read_or_refused(draw.choice([mutated, with_extreme])(content, draw) or b" ") for _ in range(count))


@pytest.mark.parametrize("sample", SAMPLES)
def test_a_damaged_file_is_read_or_refused(sample):
    assert read_or_refused(SAMPLES[sample]) and fuzz(SAMPLES[sample], seed=1, count=100) < 100


@pytest.mark.parametrize("sample", NEWER)
def test_a_file_reads_the_same_however_it_is_saved(sample):
    text = NEWER[sample]
    for way, saved in WAYS_OF_SAVING.items():
        one, other = parsed(saved(text)), parsed(text)
        if sample == "named":  # whose cells stay text until the mission's keys are known
            one, other = (
                telemetry(InputFile("a", each if isinstance(each, bytes) else each.encode()))
                for each in (saved(text), text)
            )
        if sample in ("intervals", "dotted"):  # whose terms keep their lines' numbers
            one, other = one.harmonics.at(4e8), other.harmonics.at(4e8)
        assert contents_of(one) == contents_of(other), way


@pytest.mark.parametrize(
    ("sample", "after", "run"),
    [
        ("tdm", b"DATA_START\n", b"RANGE = 2025-01-10T02:00:00 " + b"1" * 200_000 + b"x\n"),
        ("tdm", b"\n", b"ORIGINATOR = 2025-" + b"T" * 200_000 + b"\n"),
        ("thrust", b"\n0,", b"1" * 120_000 + b"x"),
        ("cof", b"RECOEF    2  0   ", b"1e1" * 70_000 + b" 1 1 "),
        ("media", b".\n", b"A" * 200_000 + b".\n"),
        ("sff", b"PRODUCER_ID = A", b"\n" * 200_000 + b"PRODUCER_ID = FARFIX\n" * 20_000),
    ],
    ids=["digits", "header", "cell", "exponents", "letters", "blank lines"],
)
def test_a_long_run_is_refused(sample, after, run):
    head, _, rest = SAMPLES[sample].partition(after)
    with pytest.raises(InputError):
        summarise(InputFile("sample", head + after + run + rest + b"x"))


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (GFC.replace("max_degree 2", "max_degree 2200"), "no coefficient of degree 3 and order 0"),
        (GFC.replace("max_degree 2", "max_degree 2201"), "from 0 to 2200"),
        (COF.replace("POTFIELD  2  2", "POTFIELD999999"), "no coefficient of degree 3 and order 0"),
        (SHADR.replace("    2,    2,    1", " 2200, 2200,    1"), "no coefficient of degree 3 and order 0"),
        (everywhere(f"TRIG({', '.join(['1.0'] * 202)})"), "202 terms in the card, and the limit is 200"),
    ],
    ids=range(5),
)
def test_a_size_that_a_file_only_states_takes_no_memory(text, complaint):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=complaint):
            parsed(text)
        assert tracemalloc.get_traced_memory()[1] < 1e6
    finally:
        tracemalloc.stop()


def pictures():
    grey = np.arange(48, dtype=np.uint8).reshape(6, 8)
    fits.PrimaryHDU(grey).writeto(buffer := io.BytesIO())
    return {"fits": buffer.getvalue(), "png": write_png(grey)}


@pytest.mark.parametrize("kind", ["fits", "png"])
def test_a_damaged_picture_is_read_or_refused(kind):
    content, draw, survivors = pictures()[kind], random.Random(1), 0
    for _ in range(100):
        with contextlib.suppress(InputError):
            survivors += read_picture(InputFile("a", mutated(content[:480], draw) + content[480:])).size > 0
    assert survivors < 100


@pytest.mark.parametrize("card", [b"NAXIS   =", b"NAXIS1  ="])
def test_a_picture_cannot_ask_for_more_than_its_limit(card):
    head, _, rest = pictures()["fits"].partition(card)
    with pytest.raises(InputError, match=r"limit of 999|over 67,108,864"):
        read_picture(InputFile("a", head + card + b"%21d" % 999_999_999 + rest[21:]))
