"""Data that are tagged at transmission, in cruise, where the round trip takes many minutes."""

from dataclasses import replace

import numpy as np
import pytest

from farfix.core.constants import C_KM_S
from farfix.formats.ccsds.tdm_writer import write_tdm
from farfix.formats.tracking import Link, Track
from farfix.simulation.tracking import NO_NOISE
from farfix.timekeeping.epochs import tdb_minus_tt_s
from support import apriori_iteration, contents_of, cruise
from unit.formats.test_text_formats import parsed

ONE_WAY = "spacecraft.oscillator={frequency_hz=8.42e9}"


@pytest.fixture(scope="module")
def exact():
    return cruise(days=1, noise=NO_NOISE)


def tagged_at_transmission(simulated, share, *overrides):
    """`share` is the part of a count that lies before its tag."""
    iteration = apriori_iteration(simulated.submission(*overrides))
    table, trips = iteration.paths.observations.table, iteration.computed.trips
    light_times_s = ((trips.grid_km + trips.rest_km) / C_KM_S)[iteration.computed.ends[round(share)]]
    links = (table.links[each] for each in table.link_numbers)
    keys = [(link.kind, link.receiver, whole_s) for link, whole_s in zip(links, table.times.whole_s, strict=True)]
    by_point = dict(zip(keys, light_times_s, strict=True))

    def retagged(_, track):
        link = track.link
        early_s = np.array([by_point[link.kind, link.receiver, each] for each in track.times.whole_s])
        early_s += 0.0 if link.transmitter else tdb_minus_tt_s(track.times.seconds())
        link = replace(link, tag_legs=1 + bool(link.transmitter), tag_offset_s=(share - 0.5) * link.count_s + 0.0)
        return replace(track, link=link, times=track.times + -early_s)

    return iteration, simulated.changing(retagged)


@pytest.mark.parametrize("share", [0.0, 1.0], ids=["START", "END"])
def test_doppler_and_range_give_the_residuals_of_the_same_data_tagged_at_reception(exact, share):
    plain, retagged = tagged_at_transmission(exact, share)
    assert all(b"TIMETAG_REF = TRANSMIT" in each for each in retagged.files.values())
    early = apriori_iteration(retagged.submission())
    assert plain.computed.round_trips_s.min() > 500.0 and early.paths.observations.table.reasons.clear.all()
    for kind in ("doppler", "range"):
        one, other = (each.paths.observations.of_kind(kind) for each in (plain, early))
        assert np.abs([early.computed.residuals[other], plain.computed.residuals[one]]).max() < 2e-4  # mm/s, m
    assert np.sort(early.computed.elevations_rad) == pytest.approx(np.sort(plain.computed.elevations_rad), abs=1e-9)
    assert early.paths.legs[0].times_s.max() == pytest.approx(plain.paths.legs[0].times_s.max(), abs=1e-6)


def test_one_way_doppler_is_tagged_at_the_spacecraft(exact):
    def one_way(_, track):
        link = Link("doppler_1way", "PROBE", track.link.receiver, "", "", "X", count_s=track.link.count_s)
        zeros = np.zeros(len(track.times))
        return None if track.link.kind == "range" else Track(link, track.times, zeros + 8.42e9, zeros, zeros)

    plain, retagged = tagged_at_transmission(exact.changing(one_way), 1.0, ONE_WAY)
    early = apriori_iteration(retagged.submission(ONE_WAY))
    assert np.sort(early.computed.residuals) == pytest.approx(np.sort(plain.computed.residuals), abs=2e-4)


@pytest.mark.parametrize("path", ["2,1", "1,2,1"])
def test_angles_keep_the_place_of_their_tags_when_converted(exact, path):
    head = "CCSDS_TDM_VERS = 2.0\nMETA_START\nTIME_SYSTEM = UTC\nPARTICIPANT_1 = DSS-14\nPARTICIPANT_2 = PROBE\n"
    tracks = parsed(
        f"{head}PATH = {path}\nTIMETAG_REF = TRANSMIT\nANGLE_TYPE = AZEL\nMETA_STOP\nDATA_START\n"
        "ANGLE_1 = 2025-01-10T05:00:00 10.5\nDATA_STOP\n"
    ).tracks
    assert tracks[0].link.tag_legs == path.count(",")
    assert contents_of(parsed(write_tdm(tracks, [], exact.epoch, [])).tracks) == contents_of(tracks)
