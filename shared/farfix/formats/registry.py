"""Tells a file's format from its content, and reads it. A new format is one module and one line in `_READERS`."""

import re
from collections.abc import Callable

from farfix.core.errors import InputError
from farfix.core.files import InputFile, opening_text
from farfix.formats import gmd, odf, opm, tdm
from farfix.formats.opm import Opm
from farfix.formats.tracking import Summary, Tracking

_READERS: tuple[tuple[str, Callable[[bytes], bool], Callable[[bytes], Tracking | Opm]], ...] = (
    ("TRK-2-18 ODF", odf.recognises, odf.read_odf),
    ("CCSDS TDM (KVN)", tdm.recognises, tdm.read_tdm),
    ("CCSDS OPM (KVN)", opm.recognises, opm.read_opm),
    ("GMAT measurements", gmd.recognises_measurements, gmd.read_gmd),
    ("GMAT ramp table", gmd.recognises_ramps, gmd.read_ramp_table),
)
_STRANGERS = {
    r"\A\s*\Z": "is empty",
    r"\A(\x1f.\x08|PK\x03\x04)": "is compressed, and must be unpacked first",
    r"NJPL2I00C12": "looks like a TRK-2-34 file",
    r"\A\s*<": "looks like XML or HTML",
    r"PDS_VERSION_ID": "looks like a PDS label, not the data file that it describes",
    r"\A(DAF/|NAIF/DAF|KPL/)": "looks like a SPICE kernel, which belongs in inputs.kernels",
    r"\A\s*CCSDS_OEM_VERS": "looks like a CCSDS OEM",
    r"\A\s*CCSDS_AEM_VERS": "looks like a CCSDS AEM",
}


def read(file: InputFile) -> Tracking | Opm:
    for _, recognises, reader in _READERS:
        if recognises(file.content):
            try:
                return reader(file.content)
            except InputError as error:
                raise error.within(file.name) from error
    opening = opening_text(file.content)
    guess = next((what for mark, what in _STRANGERS.items() if re.search(mark, opening)), "is of no known format")
    raise InputError(f"{guess}. farfix reads: {', '.join(name for name, _, _ in _READERS)}.", file=file.name)


def read_tracking(file: InputFile) -> Tracking:
    if not isinstance(found := read(file), Tracking):
        raise InputError("is an OPM, not tracking data. Name it in apriori.opm instead.", file=file.name)
    return found


def read_orbit(file: InputFile) -> Opm:
    if not isinstance(found := read(file), Opm):
        raise InputError("holds tracking data, not an OPM. Name it in inputs.tracking instead.", file=file.name)
    return found


def summarise(file: InputFile) -> Summary:
    found = read(file)
    return found.summary if isinstance(found, Tracking) else found.summary()
