"""Tells a file's format from its content, and reads it.

A new format is one module and one line in `_READERS`. A new kind of contents also goes in `Contents` and `roles.py`.
"""

import re
from collections.abc import Callable
from typing import TypeAlias, TypeVar, cast

from farfix.core.errors import InputError
from farfix.core.files import InputFile, opening_text, unpacked
from farfix.core.packing import digest
from farfix.core.recent import Recent
from farfix.formats import (
    gmd,
    gravity,
    gravity_cof,
    gravity_icgem,
    gravity_shadr,
    horizons,
    iers,
    ifms,
    mean_elements,
    pride,
    space_weather,
)
from farfix.formats.ccsds import aem, oem, opm, tdm
from farfix.formats.dsn import eop, media_cards, odf, tnf
from farfix.formats.roles import FILE_ROLES
from farfix.formats.spacecraft import sff, thrust_table, timeline
from farfix.formats.summary import Summary
from farfix.formats.tracking import Tracking

Contents: TypeAlias = (
    Tracking
    | opm.Opm
    | opm.UndatedOpm
    | oem.Oem
    | mean_elements.MeanElements
    | aem.Aem
    | sff.SmallForcesFile
    | timeline.Timeline
    | media_cards.MediaCards
    | eop.EopFile
    | gravity.GravityFile
    | space_weather.SpaceWeatherFile
    | thrust_table.ThrustTable
)
_Contents = TypeVar("_Contents", bound=Contents)

_READERS: tuple[tuple[str, Callable[[bytes], bool], Callable[[bytes], Contents]], ...] = (
    ("TRK-2-18 ODF", odf.recognises, odf.read_odf),
    ("TRK-2-34 TNF", tnf.recognises, tnf.read_tnf),
    ("CCSDS TDM", tdm.recognises, tdm.read_tdm),
    ("CCSDS OPM", opm.recognises, opm.read_opm),
    ("CCSDS OEM", oem.recognises, oem.read_oem),
    ("CCSDS AEM", aem.recognises, aem.read_aem),
    ("CCSDS OMM", mean_elements.recognises_omm, mean_elements.read_omm),
    ("two-line elements", mean_elements.recognises_tle, mean_elements.read_tle),
    ("Horizons vector table", horizons.recognises, horizons.read_horizons),
    ("TRK-2-23 media cards", media_cards.recognises, media_cards.read_cards),
    ("TRK-2-21 Earth orientation", eop.recognises, eop.read_eop),
    ("JPL's EOP2", eop.recognises_eop2, eop.read_eop2),
    ("IERS finals2000A", iers.recognises_finals, iers.read_finals),
    ("IERS C04", iers.recognises_c04, iers.read_c04),
    ("ICGEM gravity field", gravity_icgem.recognises, gravity_icgem.read_gfc),
    ("COF gravity field", gravity_cof.recognises, gravity_cof.read_cof),
    ("PDS SHADR gravity field", gravity_shadr.recognises, gravity_shadr.read_shadr),
    ("CelesTrak space weather", space_weather.recognises, space_weather.read_space_weather),
    ("ESA IFMS level 2 Doppler", ifms.recognises, ifms.read_ifms),
    ("PRIDE Fdets", pride.recognises, pride.read_fdets),
    ("GMAT measurements", gmd.recognises_measurements, gmd.read_gmd),
    ("GMAT ramp table", gmd.recognises_ramps, gmd.read_ramp_table),
    ("small forces", sff.recognises, sff.read_sff),
    ("mode timeline (columns start, stop, mode)", timeline.recognises, timeline.read_timeline),
    ("thrust table (columns time_s, thrust_n)", thrust_table.recognises, thrust_table.read_thrust_table),
)
# What each is called, and where it belongs.
_PLACES: dict[type, tuple[str, str]] = {
    **{each.contents: (each.description, f"inputs.{each.key}") for each in FILE_ROLES if each.contents},
    opm.Opm: ("an OPM", "apriori.opm"),
    oem.Oem: ("an OEM", "apriori.ephemeris, or --trajectory of `farfix passthrough`"),
    mean_elements.MeanElements: ("a TLE or an OMM", "apriori.tle"),
    thrust_table.ThrustTable: ("a thrust table", "the table of a burn"),
}
_STRANGERS = {
    r"\A\s*\Z": "is empty",
    r"\A(\x1f.\x08|PK\x03\x04|BZh|.7zXZ)": "is compressed other than once by gzip, and must be unpacked first",
    r"\A\s*<": "looks like XML or HTML, but holds no TDM, OEM, OPM, OMM or AEM",
    r"PDS_VERSION_ID": "looks like a PDS label, not the data file that it describes",
    r"\A(DAF/|NAIF/DAF|KPL/)": "looks like a SPICE kernel, which belongs in inputs.kernels",
}
_GROWTH: dict[type, int] = {sff.SmallForcesFile: 10}  # in memory, which is otherwise at most that of the text
_kept: list[Recent] = []


def read(file: InputFile) -> Contents:
    file = unpacked(file)
    for _, recognises, reader in _READERS:
        if recognises(file.content):
            try:
                found = reader(file.content)
            except InputError as error:
                raise error.within(file.name) from error
            return ifms.at_its_station(cast(Tracking, found), file.name) if reader is ifms.read_ifms else found
    opening = opening_text(file.content)
    guess = next((what for mark, what in _STRANGERS.items() if re.search(mark, opening)), "is of no known format")
    raise InputError(f"{guess}. farfix reads: {', '.join(name for name, _, _ in _READERS)}.", file=file.name)


def keep_what_is_read(most_bytes: int) -> None:
    """Have this process parse a file only once, so long as it is among the last that come to so many bytes.

    A service calls this, since each run of a standing mission has nearly the same attitude, telemetry and fields.
    Tracking is left out: it may depend on its file's name, and is kept in a later form.
    """
    _kept[:] = [Recent(most_bytes)]


def _read_or_kept(kind: type, file: InputFile) -> Contents:
    if kind is Tracking or not _kept:
        return read(file)
    known: Contents | None = _kept[0].find(kind, key := digest(file.content))
    return known or _kept[0].keep(key, read(file), len(unpacked(file).content) * _GROWTH.get(kind, 1))


def read_as(kind: type[_Contents], file: InputFile) -> _Contents:
    if not isinstance(found := _read_or_kept(kind, file), kind):
        if isinstance(found, opm.UndatedOpm):
            raise found.refusal.within(file.name)
        name, place = _PLACES[type(found)]
        raise InputError(f"is {name}, not {_PLACES[kind][0]}. Name it in {place} instead.", file=file.name)
    return found


def summarise(file: InputFile) -> Summary:
    try:
        return read(file).summary
    except InputError as error:
        raise error.within(file.name) from error
