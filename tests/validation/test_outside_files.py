"""Readers, stations and the measurement model against files that others made."""

import re

import numpy as np
import pytest
import spiceypy

from farfix import api
from farfix.core.constants import YEAR_S
from farfix.environment.stations import DSN_STATIONS, POSITION_EPOCH_S
from support import DATA, needs_reference_data

pytestmark = needs_reference_data


def test_every_tdm_and_opm_sample_has_the_counts_that_orekit_finds():
    table = (DATA / "ccsds" / "README.md").read_text()
    rows = re.findall(r"^\| `(\S+\.(?:kvn|txt))` \| (TDM|OPM) \S+ \| (\d+) \| ([\d +]+)", table, re.MULTILINE)
    assert len(rows) == 32
    for name, message, segments, records in rows:
        summary = api.inspect(DATA / "ccsds" / name)
        expected = message.lower(), int(segments), sum(map(int, records.split("+"))), {}
        assert (summary["format"], summary["segments"], summary["records"], summary["skipped"]) == expected


@pytest.mark.parametrize("time_s", [-1e8, 2.4e8])  # either side of the move of DSS-65
def test_stations_are_where_naifs_kernel_of_2005_has_them(time_s):
    path, compared = str(DATA / "ancillary" / "stations" / "earthstns_itrf93_050714.bsp"), 0
    known = set(spiceypy.spkobj(path))
    with spiceypy.KernelPool([path]):
        for station in DSN_STATIONS:
            naif_id = 399000 + int(station.name[4:])
            if naif_id in known and station.from_s <= time_s < station.until_s:
                ours_m = station.position_m + np.array(station.velocity_m_year) * (time_s - POSITION_EPOCH_S) / YEAR_S
                assert ours_m == pytest.approx(1e3 * spiceypy.spkgps(naif_id, time_s, "ITRF93", 399)[0], abs=0.02)
                compared += 1
    assert compared == 27
