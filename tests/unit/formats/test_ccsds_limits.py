"""Absurd and damaged CCSDS files and kernels are read or refused, and never hang or crash."""

import contextlib
import random
import struct

import numpy as np
import pytest

from farfix.core.errors import InputError
from farfix.core.files import InputFile, read_file
from farfix.environment import spice
from farfix.environment.kernel_files import loadable
from farfix.environment.meta_kernels import read_meta_kernel
from farfix.formats.ephemeris import Ephemeris, EphemerisSegment
from farfix.formats.spk import write_spk
from farfix.timekeeping.epochs import Epochs
from farfix.trajectories.files import read_trajectory
from support import DATA, contents_of, needs_reference_data
from unit.environment.test_attitude import AEM
from unit.formats.test_saved_files import XML
from unit.formats.test_text_formats import OPM, TDM, mutated, parsed
from unit.trajectories.test_flaws import MINUTES_S, START, oem, orbit, segment, stating

OEM = oem(segment(MINUTES_S[:14], keys=stating("LAGRANGE", 5), frame="TOD")).decode()
META = "\\begindata\nPATH_SYMBOLS = ('A' 'AB')\nPATH_VALUES = ('x+' 'y', 'z')\nKERNELS_TO_LOAD = ('$A/a'\n'$AB/b''c')\n"
BURN = "MAN_EPOCH_IGNITION = 2025-01-11T00:00:00\n"
SAMPLES = {"opm": OPM, "oem": OEM, "aem": AEM, "tdm": TDM}


@pytest.mark.parametrize(
    ("make", "limit"),
    [
        (lambda: OPM.replace("PROBE", "P" + 200_000 * " " + "E"), "4,096 characters"),
        (lambda: OPM + 5_000_000 * "K" + " = 1\n", "4,096 characters"),
        (lambda: TDM.replace("TIME_SYSTEM", 5_000_000 * "K"), "4,096 characters"),
        (lambda: XML.replace("DSS-25", 5_000_000 * "K"), "4,096 characters"),
        (lambda: XML.replace("TIME_SYSTEM", 5_000_000 * "K"), "4,096 characters"),
        (lambda: XML.replace("<data>", "<data>" + 4_000_000 * "<a/>"), "the limit is 4,000,000"),
        (lambda: OPM + 10_001 * BURN, "the limit is 10,000"),
        (lambda: OEM + "".join(f"{OEM.splitlines()[-1]}{each}\n" for each in range(10_001)), "the limit is 10,000"),
        (lambda: OEM.replace("DEGREE = 5", "DEGREE = 1e9"), "the limit of 27"),
    ],
)
def test_absurd_input_is_refused_with_its_limit(make, limit):
    with pytest.raises(InputError, match=limit):
        parsed(make())


@needs_reference_data
def test_the_opm_full_of_blanks_is_refused_with_its_limit():
    with pytest.raises(InputError, match="limit of 4,096 characters"):
        parsed(read_file(DATA / "faults" / "limits" / "blanks.opm").content)


@pytest.mark.parametrize("sample", SAMPLES)
@pytest.mark.parametrize(
    "filler", [65_000 * "\n", "COMMENT " + 200_000 * "[ " + "\n"], ids=["blank lines", "a comment"]
)
def test_blank_lines_and_long_comments_change_nothing(sample, filler):
    first, _, rest = SAMPLES[sample].lstrip().partition("\n")
    assert contents_of(parsed(f"{first}\n{filler}{rest}{filler}")) == contents_of(parsed(SAMPLES[sample]))


def damage(content, use, rounds, change=mutated):
    """Return how many damaged copies could be used."""
    draw, used = random.Random(1), 0
    for _ in range(rounds):
        with contextlib.suppress(InputError):
            use(change(content, draw))
            used += 1
    return used


def test_a_damaged_oem_gives_a_trajectory_or_is_refused():
    assert 20 < damage(OEM.encode(), lambda each: read_trajectory(InputFile("a", each)), 300) < 280


def test_a_damaged_aem_of_date_with_a_polynomial_is_read_or_refused():
    lines = "".join(
        f"2025-01-10T0{hour}:00:00 0 0 {np.sin(hour / 2):.9f} {np.cos(hour / 2):.9f}\n" for hour in (2, 3, 4)
    )
    text = AEM.replace("ICRF", "TOD\nINTERPOLATION_METHOD = LAGRANGE").replace("DATA_STOP", lines + "DATA_STOP")
    assert 20 < damage(text.encode(), parsed, 300) < 280


def test_a_damaged_meta_kernel_is_read_or_refused():
    assert 100 < damage(META.encode(), read_meta_kernel, 1000) < 950


def test_a_damaged_text_kernel_is_loaded_or_refused():
    def load(content):
        with spice.loaded([InputFile("a", content)]) as pool:
            pool.constant(299, "GM")

    assert 10 < damage(b"KPL/PCK\nNotes\n\\begindata\nBODY299_GM = ( 3.2D5 )\nA += ( 'b', 'c' )\n", load, 150) < 140


def spk():
    samples = EphemerisSegment(Epochs.after(START, MINUTES_S[:8]), orbit(MINUTES_S[:8]))
    return write_spk(Ephemeris("EARTH", 399, (samples,), Epochs.of([], "TDB"), np.zeros((0, 6, 6))), "P", -5, [])


SUMMARIES, DATA_END = 256, 512 + 58  # words of that file


def with_word(content, word, value):
    return content[: 8 * word] + struct.pack("<d", value) + content[8 * word + 8 :]


def test_a_damaged_spk_gives_a_trajectory_or_is_refused():
    def change(content, draw):
        word = draw.choice([draw.randrange(1, 12), SUMMARIES + draw.randrange(8), DATA_END - 1 - draw.randrange(58)])
        return with_word(content, word, draw.choice([0, 1, -1, 3, 27, 1e4, 1e300, np.nan, np.inf]))

    assert 10 < damage(spk(), lambda each: read_trajectory(InputFile("a", each)), 80, change) < 70


@pytest.mark.parametrize(
    ("word", "value"),
    [(SUMMARIES, 3), (SUMMARIES + 1, 3), (SUMMARIES + 2, 1e4), (DATA_END - 2, 500), (DATA_END - 4, np.nan)],
    ids=["next is itself", "previous is itself", "too many segments", "a huge window", "no time"],
)
def test_a_layout_that_spice_would_trust_is_checked_first(word, value):
    with pytest.raises(InputError, match="damaged"):
        loadable(InputFile("a", with_word(spk(), word, value)))
