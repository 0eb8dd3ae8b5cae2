"""PRIDE's and the IFMS's Doppler, and the bands and carriers of one-way data."""

from dataclasses import replace

import numpy as np
import pytest

from farfix.core.errors import InputError
from farfix.core.files import InputFile, read_file
from farfix.formats.registry import read
from farfix.measurements.ramps import merge_ramps, uplink_over
from farfix.mission.keys import Spacecraft
from farfix.simulation.tracking import NO_NOISE
from farfix.timekeeping.calendar import format_stamps, parse_epoch, parse_stamps
from farfix.tracking.conversion import as_tdm
from farfix.tracking.deliveries import read_delivery
from farfix.workflows.gathering import gather
from farfix.workflows.reading import read_arc
from support import DATA, apriori_iteration, contents_of, cruise, needs_reference_data
from unit.formats.test_text_formats import parsed

MEX, EXCERPT = DATA / "orbiters" / "mex_2013", DATA / "formats" / "Fdets.mex2013.12.28.Ur.excerpt.txt"
FDETS = """# Observation conducted on 2025.01.10 at Ht rev. 2
# Base frequency: 8415.99 MHz BW: 2 kHz dF: 0.2 Hz dT: 5.0 s Nscans: 1
# Simulated
01 2025-01-10T05:00:05.000 4.1E+03 4.6E+02 3832916.125 +4.5E-02
01 2025-01-10T05:00:15.000 6.5E+03 5.7E+02 3832871.250 -1.8E-02
"""


def ifms(*uplinks):
    return "".join(
        f"{n + 1:05d} 2025-01-10T05:00:0{n}.500 10.2 7.9E8 1E4 2025-01-10T04:40:{second:06.3f} {sent_hz} {rate} "
        f"842103097{n}.4128 8421030977.3 -9.999999 0.08 -999.9 0.007 -99999.999999 -999.9 -999.9\n"
        for n, (second, sent_hz, rate) in enumerate(uplinks)
    )


IFMS = ifms((0.5, 7166430851.5, -99999.999999), (1.5, 7166430851.5, -99999.999999), (2.5, 7166430853.5, 4.0))


def mex_observations(*files, settings=()):
    names = ", ".join(f'"{each}"' for each in files)
    overrides = f"inputs.tracking=[{names}]", "inputs.gravity=[]", "inputs.kernels=[]", "arc={}", *settings
    return read_arc(gather(MEX / "mission.toml", None, overrides)).observations


def as_modelled(observations):
    """Return each point's stations, band, count, ratio, time, frequency and uplink."""
    table, own = observations.table, observations.observables
    links = [table.links[each] for each in table.link_numbers[observations.rows]]
    labels = [(each.kind, each.transmitter, each.receiver, each.downlink_band, each.count_s) for each in links]
    numbers = np.array([own.factors, observations.times.seconds(), own.bases + own.values, own.frequencies_hz[1]])
    order = np.lexsort(numbers[:2])
    return [labels[each] for each in order], numbers[:, order]


@needs_reference_data
def test_ifms_tables_are_modelled_as_the_tdm_of_their_ninth_column_is():
    tables, tdm = mex_observations("*.TAB"), mex_observations("ifms.tdm", "ramps.tdm")
    (labels, numbers), (tdm_labels, tdm_numbers) = as_modelled(tables), as_modelled(tdm)
    assert len(labels) == 5269 and labels == tdm_labels and np.array_equal(numbers, tdm_numbers) and not tables.alarms
    assert read(read_file(next(MEX.glob("*D2X*.TAB")))).summary.skipped == {"flagged invalid": 1}
    assert not mex_observations("*.TAB", "ramps.tdm").alarms


@needs_reference_data
def test_pride_detections_are_modelled_as_their_tdm_is_and_take_the_transmitter_from_the_ramps():
    labels, numbers = as_modelled(mex_observations(EXCERPT, "ramps.tdm"))
    tdm_labels, tdm_numbers = as_modelled(mex_observations("pride_urumqi.tdm", "ramps.tdm"))
    rows = np.flatnonzero(np.isin(tdm_numbers[1], numbers[1]))
    assert len(labels) == 196 and labels == [tdm_labels[each] for each in rows]
    assert numbers == pytest.approx(tdm_numbers[:, rows], rel=0, abs=2e-6)


@needs_reference_data
def test_a_transmitter_that_the_ramps_do_not_tell_is_asked_for(tmp_path):
    (other := tmp_path / "other.tdm").write_text((MEX / "ramps.tdm").read_text().replace("NWNORCIA", "DSS-63"))
    named = 'inputs.uplinks=[{station="DSS-63", start="2013-12-28T19:20:00 UTC"}]'
    observations = mex_observations(EXCERPT, "ramps.tdm", other, settings=[named])
    assert {each[1] for each in as_modelled(observations)[0]} == {"DSS-63"}
    assert observations.table.reasons.counted() == {"its transmitter needs an entry in inputs.uplinks": 110}
    assert "110 points are left out" in observations.alarms[0].message
    one_way = mex_observations(EXCERPT, settings=["inputs.uplinks=[{}]", "spacecraft.oscillator.frequency_hz=8.42e9"])
    assert one_way.of_kind("doppler_1way").all()


def test_newer_detections_state_their_count_time_and_survive_conversion():
    (track,) = parsed(FDETS).tracks
    assert (track.link.receiver, track.link.count_s, track.link.downlink_band) == ("HART15M", 5.0, "X")
    assert (track.bases[1], track.values[1]) == (8415990000.0, 3832871.25)
    converted, _ = as_tdm([InputFile("a", FDETS.encode())], parse_epoch("2025-01-11T00:00:00 UTC"))
    assert read_delivery(InputFile("a", converted), Spacecraft(name="PROBE")).tracking.tracks[0].link == track.link
    with pytest.raises(InputError, match="line 6: another observation begins"):
        parsed(FDETS + FDETS.replace("at Ht", "at Bd"))


@pytest.mark.parametrize(
    ("name", "station"),
    [("data/M32ICL1L02_D2X_250100500_00.TAB", "NWNORCIA"), ("v63odfxl02_dpx_1.tab", "DSS-63"), ("pass.txt", "IFMS")],
)
def test_the_station_of_an_ifms_table_is_in_its_name(name, station):
    tracking = read(InputFile(name, IFMS.encode()))
    link = tracking.tracks[0].link
    assert {link.receiver, link.transmitter, tracking.ramps[0].station, *tracking.summary.stations} == {station}


@pytest.mark.parametrize(
    ("text", "means_hz"),
    [
        (IFMS, [851.5, 851.5, 853.5]),
        (ifms(*[(0.0, 7166430850.0, 2.0)] * 2, (2.0, 7166430854.0, -2.0)), [851, 853, 853]),
    ],
    ids=["given for each count", "given by ramps"],
)
def test_an_ifms_table_holds_its_uplink(text, means_hz):
    starts = parse_stamps([f"2025-01-10T04:40:0{each}" for each in range(3)], "UTC")
    uplink = uplink_over(merge_ramps(parsed(text).ramps)[0], *starts.parts(), np.ones(3))
    assert uplink.base_hz - 7166430000.0 + uplink.excess_cycles == pytest.approx(means_hz, abs=1e-9)


def test_an_ifms_table_that_gives_the_spacecrafts_own_frequency_is_one_way():
    tracking = parsed(ifms((0.5, 8.42e9, 0.0), (1.5, 8.42e9, 0.0)))
    assert tracking.summary.counts == {"doppler_1way": 2} and not tracking.ramps
    assert format_stamps(tracking.tracks[0].times, "UTC")[0] == "2025-01-10T05:00:00.500"


@pytest.mark.parametrize("path", ["PATH = 2,1\n", ""])
def test_the_spacecrafts_own_frequency_is_no_ramp_whatever_the_station_is_called(path):
    text = (
        f"CCSDS_TDM_VERS = 2.0\nMETA_START\nTIME_SYSTEM = UTC\nPARTICIPANT_1 = SVA\nPARTICIPANT_2 = CUBE\n{path}"
        "META_STOP\nDATA_START\nTRANSMIT_FREQ_2 = 2024-03-01T07:00:00 437500000.0\nDATA_STOP\n"
    )
    tracking = read_delivery(InputFile("a", text.encode()), Spacecraft(name="CUBE")).tracking
    assert not tracking.ramps and tracking.summary.spacecraft == ("CUBE",)


def test_coherent_doppler_in_other_bands_needs_its_ratio():
    simulated = cruise(days=1, noise=NO_NOISE)

    def at_uhf(_, track):
        link = replace(track.link, downlink_band="UHF", turnaround=0.0)
        return (
            track
            if link.kind == "range"
            else replace(track, link=link, bases=track.bases / 16, values=track.values / 16)
        )

    relabelled = simulated.changing(at_uhf)
    assert "turnaround_ratios" in read_arc(relabelled.submission()).observations.table.reasons.in_words()
    given = apriori_iteration(relabelled.submission('spacecraft.turnaround_ratios={"x/uhf"=[55, 749]}'))
    plain = apriori_iteration(simulated.submission())
    assert contents_of(given.paths.observations.rows) == contents_of(plain.paths.observations.rows)
    assert given.computed.residuals == pytest.approx(plain.computed.residuals, abs=1e-3)
