"""Real tracking, rewritten in other formats."""

from dataclasses import replace

import ccsds_ndm
import numpy as np
import pytest

from farfix import api
from farfix.core.errors import InputError
from farfix.core.files import InputFile, read_file
from farfix.core.packing import pack
from farfix.formats.dsn.tnf_writer import write_tnf
from farfix.formats.registry import read
from farfix.tracking.conversion import plain_tracks
from farfix.tracking.observations import ramp_tables_of
from farfix.workflows.gathering import gather
from support import DATA, EXAMPLES, MESSENGER, NEAR, farfix, fitted, needs_reference_data, sigmas_apart
from unit.formats.test_odf import odf, record

pytestmark = needs_reference_data


@pytest.mark.parametrize(("name", "folder", "dsn_id"), [("near", NEAR, 93), ("messenger_venus", MESSENGER, 236)])
def test_the_same_data_as_odf_tdm_xml_and_tnf_give_the_same_solution(name, folder, dsn_id, tmp_path):
    submission = gather(EXAMPLES / f"{name}.toml", folder)
    tracking, expected = read(submission.tracking[0]), fitted(submission).solution
    ran = farfix("convert", folder / submission.tracking[0].name, "--out", tmp_path / "all.tdm")
    assert ran.returncode == 0 and "left out" not in ran.stdout, ran.stderr
    tdm = (tmp_path / "all.tdm").read_bytes()
    for content in (
        tdm,
        ccsds_ndm.from_str(tdm.decode()).to_str("xml").encode(),
        write_tnf(plain_tracks([tracking])[0], tracking.ramps, dsn_id),
    ):
        solution = fitted(replace(submission, tracking=(InputFile("other", content),))).solution
        assert sigmas_apart(solution, expected) < 0.01 and solution.used.sum() == expected.used.sum()


def merged(tracks):
    found = {}
    for track in tracks:
        found.setdefault(track.link, []).append(
            np.array([track.times.whole_s, track.times.fraction_s, track.bases, track.values, track.uplink_hz])
        )
    joined = {link: np.hstack(parts) for link, parts in found.items()}
    return {link: rows[:, np.lexsort(rows[3::-1])] for link, rows in joined.items()}


FLIGHT = [
    DATA / "flight" / each
    for each in (
        "cassini_2006_titan/S18TIGM2006_058_0005X25MV1.ODF",
        "grail_2012/grblugf2012_101_0350smmmv1.odf",
        "messenger_2015_ddor/151161600sc236dss15ddor_234.dat",
    )
]
OTHERS = [
    [DATA / "oracle" / "dsn-cruise" / each for each in ("tracking.gmd", "ramps.rmp")],
    [DATA / "ccsds" / "sana" / "tdm-testcase01b.xml"],
    [DATA / "ccsds" / "bluebook" / "tdm_e8.kvn"],
]


@pytest.mark.parametrize(
    "paths", [*([each] for each in FLIGHT), *OTHERS, None], ids=lambda paths: paths[0].name if paths else "unramped"
)
def test_nothing_is_lost_in_a_tdm(paths, tmp_path):
    (tmp_path / "unramped").write_bytes(odf(record(), record(type=37)))
    paths = paths or [tmp_path / "unramped"]
    given = [read(read_file(each)) for each in paths]
    api.convert(paths, tmp_path / "out.tdm")
    written = read(read_file(tmp_path / "out.tdm"))
    assert len(ccsds_ndm.from_file(str(tmp_path / "out.tdm")).body.segments) == written.summary.segments
    expected, found = merged(plain_tracks(given)[0]), merged(written.tracks)
    assert set(found) == set(expected)
    for link, (whole_s, fraction_s, bases, values, uplinks_hz) in expected.items():
        assert np.abs((found[link][0] - whole_s) + (found[link][1] - fraction_s)).max() <= 5e-10
        assert np.abs((found[link][2] - bases) + (found[link][3] - values)).max() <= 1e-9
        assert np.array_equal(found[link][4], uplinks_hz)
    assert pack(written.delays) == pack(tuple(own for each in given for own in each.delays))
    (tables, _), (own_tables, _) = ramp_tables_of(given), ramp_tables_of([written])
    assert set(tables) == set(own_tables)
    for station, table in tables.items():
        kept = len(table.starts_s) - (len(paths) > 1)  # the last of a table of ramps is open, and begins after the data
        own = own_tables[station]
        assert own.reference_s == table.reference_s
        assert np.array(own[1:]) == pytest.approx(np.array(table[1:])[:, :kept], abs=1e-9, rel=0)


def test_convert_never_writes_over_its_input(tmp_path):
    (path := tmp_path / "pass").write_bytes(odf(record()))
    with pytest.raises(InputError, match="one of those being converted"):
        api.convert([path], path)
