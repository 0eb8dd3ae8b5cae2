"""Text kernels and meta-kernels as NAIF ships them, and the axes of the Moon's field."""

from dataclasses import replace

import numpy as np
import pytest

from farfix.core.errors import InputError
from farfix.core.files import InputFile, read_file
from farfix.environment import spice
from farfix.environment.kernel_files import loadable
from farfix.environment.lunar_axes import lunar_axes, stated_frame_alarms
from farfix.environment.meta_kernels import read_meta_kernel
from farfix.formats.registry import read
from farfix.workflows.kernel_lists import read_kernels
from support import DATA, needs_reference_data

GRAIL = DATA / "orbiters" / "grail_2012"
MOON = DATA / "faults" / "moon-field-frame"
TIMES_S = np.array([3.9e8, 7.6e8])


def meta(data):
    return f"KPL/MK\n\\begindata\n{data}\n\\begintext\n".encode()


def test_comments_may_show_a_meta_kernel_in_latin_1():
    text = "KPL/FK\n5\xb0\nKERNELS_TO_LOAD = 'a'\n\\begindata\nNAIF_BODY_NAME += 'CUBE'\nNAIF_BODY_CODE += -777"
    with spice.loaded([InputFile("fk", text.encode("latin-1"))]) as pool:
        assert pool.naif_id("CUBE") == -777


def test_spice_is_handed_no_comment_that_it_could_take_for_data():
    text = "\\begindata\nA = 1\n\\begintext\n\\begindata" + 200 * " " + "x\nKERNELS_TO_LOAD = 'a'\n"
    assert loadable(InputFile("", text.encode())).split() == [b"\\begindata", b"A", b"=", b"1"]


def test_a_line_whose_end_spice_would_drop_is_refused():
    with pytest.raises(InputError, match=r"line 3: .*132 characters"):
        loadable(InputFile("", meta("BODY299_GM =" + 118 * " " + "324858.592")))


def test_a_meta_kernel_has_symbols_continued_strings_and_data_of_its_own():
    found = read_meta_kernel(
        meta(
            "PATH_VALUES = ( '/a', '/b+'\n '/c' )\nPATH_SYMBOLS=('K' 'KK')\nKERNELS_TO_LOAD = 'dropped'\n"
            "KERNELS_TO_LOAD = ( '$K/it''s.bsp',\n'$KK/x=+'\n'y.tf')\nBODY299_GM = (\n3D5 )\nKERNELS_TO_LOAD+='z'"
        )
    )
    assert found.paths == ("/a/it's.bsp", "/b/c/x=y.tf", "z")
    assert found.own_data.split() == [b"\\begindata", b"BODY299_GM", b"=", b"(", b"3D5", b")"]


def test_listed_kernels_keep_their_priority_and_are_found_from_either_folder(tmp_path):
    deep = tmp_path / "mk" / ("d" * 200) / ("e" * 200)
    deep.mkdir(parents=True)
    for path, gm in ((deep / "a.tpc", 1), (tmp_path / "b.tpc", 2)):
        path.write_bytes(meta(f"BODY299_GM = {gm}"))
    (tmp_path / "shape.bds").write_bytes(b"DAS/DSK " + bytes(2000))
    long = f"'{deep.relative_to(tmp_path / 'mk')}/a.tpc'"
    (path := tmp_path / "mk" / "all.tm").write_bytes(meta(f"KERNELS_TO_LOAD = ({long} 'b.tpc' 'shape.bds' {long})"))
    kernels = read_kernels({path: "all.tm"}, [tmp_path])
    assert [each.name for each in kernels] == ["b.tpc", "a.tpc"]
    with spice.loaded(kernels) as pool:
        assert pool.constant(299, "GM") == 1.0
    with pytest.raises(InputError, match=r"^all.tm: lists 'b.tpc', which is not in"):
        read_kernels({path: "all.tm"}, [])


@needs_reference_data
@pytest.mark.parametrize(
    ("kernels", "c21", "frame", "most_m", "alarms"),
    [
        ((GRAIL / "moon_pa_de421_1900-2050.bpc",), 0.0, "MOON_PA", 1e-6, []),
        ((GRAIL / "moon_pa_de421_1900-2050.bpc",), 7e-8, "MOON_ME", 2.0, []),  # the angles are DE440's, not DE421's
        ((MOON / "pck.tpc",), 0.0, "MOON_PA", 150.0, ["field_frame"]),
    ],
)
def test_the_moons_field_turns_with_naifs_frame_whichever_kernels_give_it(kernels, c21, frame, most_m, alarms):
    field = read(read_file(MOON / "moon.gfc")).harmonics
    field = replace(field, cosines=field.cosines + c21)
    with spice.loaded([read_file(GRAIL / name) for name in ("moon_pa_de421_1900-2050.bpc", "moon_080317.tf")]) as pool:
        naifs = pool.axes(frame, TIMES_S)
    with spice.loaded(list(map(read_file, kernels))) as pool:
        _, sample, raised = lunar_axes(pool, field, TIMES_S)
        assert 1738e3 * np.abs(sample(TIMES_S) - naifs).max() < most_m
    assert [each.kind for each in raised] == alarms
    assert len(stated_frame_alarms("IAU_MOON", field)) == (frame == "MOON_PA")
