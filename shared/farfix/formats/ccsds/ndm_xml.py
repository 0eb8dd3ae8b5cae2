"""CCSDS messages in XML (505.0-B-3), turned into the lines of keyword notation that say the same."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NoReturn
from xml.parsers import expat

from farfix.core.errors import InputError
from farfix.core.files import decode_text
from farfix.core.limits import require_at_most

Line = tuple[int, str, str]  # its number, a keyword and a value
_MESSAGE = re.compile(r"<(?:[\w.-]+:)?(tdm|oem|opm|aem)[\s>]", re.IGNORECASE)
_DECLARATION = re.compile(r"\A(\s*)<\?xml[^>]*>")
_COMMENT_BEFORE = re.compile(r"<(?:[\w.-]+:)?COMMENT>[^<]*$|<!--", re.IGNORECASE)
_KINDS = ("TDM", "OEM", "OPM", "AEM")
_STATE = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_UNITS = {"", "km", "km/s", "km/s**2", "deg", "deg/s", "1/s", "s", "%"}
_MOST_DEPTH, _MOST_ELEMENTS = 16, 4_000_000
LONGEST_LINE = 4096  # or value, comments aside. The standard's is 254.


def too_long(line: int) -> InputError:
    problem = (
        f"the line or value exceeds the limit of {LONGEST_LINE:,} characters. Correct it, or fetch the file again."
    )
    return InputError(problem, place=f"line {line}")


@dataclass(slots=True)
class _Element:
    name: str  # in capitals, without its namespace
    line: int
    attributes: dict[str, str]
    text: str = ""
    children: list["_Element"] = field(default_factory=list)

    def leaves(self) -> list["_Element"]:
        return [
            leaf
            for each in self.children
            if each.name != "COMMENT"
            for leaf in (each.leaves() if each.children else [each])
        ]

    def refuse(self, problem: str) -> NoReturn:
        raise InputError(problem, place=f"line {self.line}")


def message_kind(opening: str) -> str:
    """Return TDM, OEM, OPM or AEM for the start of an XML message, or else ''."""
    found = _MESSAGE.search(opening) if opening.lstrip().startswith("<") else None
    return found[1].upper() if found else ""


def _root(content: bytes) -> _Element:
    parser, open_elements = expat.ParserCreate(), [_Element("", 0, {})]

    def start(name: str, attributes: dict[str, str]) -> None:
        element = _Element(name.rpartition(":")[2].upper(), parser.CurrentLineNumber, attributes)
        if len(open_elements) > _MOST_DEPTH:
            element.refuse(f"the XML nests deeper than the limit of {_MOST_DEPTH} levels. Correct it.")
        if len(name) + sum(map(len, attributes.values())) > LONGEST_LINE:
            raise too_long(element.line)
        open_elements[-1].children.append(element)
        open_elements.append(element)

    def end(_name: str) -> None:
        element = open_elements.pop()
        element.text = element.text.strip()

    def add_text(text: str) -> None:
        if not ((element := open_elements[-1]).children or element.name == "COMMENT"):
            element.text = (element.text + text).lstrip()
            if len(element.text) > LONGEST_LINE:
                raise too_long(element.line)

    def refuse_doctype(*_: object) -> None:
        raise InputError(
            "a DOCTYPE, which could define entities, is refused. Remove it.", place=f"line {parser.CurrentLineNumber}"
        )

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, add_text
    parser.StartDoctypeDeclHandler = refuse_doctype
    whole = decode_text(content, _COMMENT_BEFORE)
    way_out = "Split the file, or save it in keyword notation."
    require_at_most(whole.count("<") - whole.count("</"), _MOST_ELEMENTS, "XML elements", way_out)
    try:  # the text is decoded already, whatever its declaration says
        parser.Parse(_DECLARATION.sub(r"\1", whole), True)
    except expat.ExpatError as error:
        problem = (
            f"the XML is broken: {expat.ErrorString(error.code)}. Correct it, or fetch it again if it is truncated."
        )
        raise InputError(problem, place=f"line {error.lineno}") from error
    return open_elements[0].children[0]


def _settings(element: _Element) -> Iterator[Line]:
    for leaf in element.leaves():
        name = (
            f"USER_DEFINED_{leaf.attributes.get('parameter', '').upper()}" if leaf.name == "USER_DEFINED" else leaf.name
        )
        if leaf.text:
            yield leaf.line, name, leaf.text + (f" [{leaf.attributes['units']}]" if "units" in leaf.attributes else "")


def _row(record: _Element, kind: str, is_scalar_first: bool) -> Line:
    leaves = record.leaves()
    for leaf in leaves:
        if leaf.attributes.get("units", "").lower() not in _UNITS or len(leaf.text.split()) != 1:
            leaf.refuse(f"{leaf.name[:40]} needs one value, in the standard's unit. Correct it.")
    named = {leaf.name: leaf.text for leaf in leaves}
    if kind == "TDM":
        if len(leaves) != 2 or len(keywords := set(named) - {"EPOCH"}) != 1 or "EPOCH" not in named:
            record.refuse("an observation holds an EPOCH and one value. Correct it.")
        return record.line, (keyword := keywords.pop()), f"{named['EPOCH']} {named[keyword]}"
    quaternion = ("QC", "Q1", "Q2", "Q3") if is_scalar_first else ("Q1", "Q2", "Q3", "QC")
    first = ("EPOCH", *(_STATE if kind == "OEM" else quaternion if set(quaternion) & set(named) else ()))
    if lacking := [name for name in first if name not in named]:
        record.refuse(f"the record has no {lacking[0]}. Add it.")
    return (
        record.line,
        " ".join([*(named[name] for name in first), *(leaf.text for leaf in leaves if leaf.name not in first)]).upper(),
        "",
    )


def _segment(segment: _Element, kind: str) -> Iterator[Line]:
    if [each.name for each in segment.children] != ["METADATA", "DATA"]:
        segment.refuse("a segment holds metadata and then data. Correct it.")
    metadata, data = segment.children
    settings = list(_settings(metadata))
    yield from [(metadata.line, "META_START", ""), *settings, (data.line, "META_STOP", "")]
    if kind == "OPM":
        yield from _settings(data)
        return
    is_scalar_first = any((key, value.upper()) == ("QUATERNION_TYPE", "FIRST") for _, key, value in settings)
    rows = [
        _row(each, kind, is_scalar_first) for each in data.children if each.name not in ("COMMENT", "COVARIANCEMATRIX")
    ]
    yield from rows if kind == "OEM" else [(data.line, "DATA_START", ""), *rows, (data.line, "DATA_STOP", "")]


def lines(content: bytes) -> Iterator[Line]:
    """Several messages in one `ndm` read as one with all their segments."""
    root = _root(content)
    messages = (
        [each for each in root.children if each.name not in ("COMMENT", "MESSAGE_ID")] if root.name == "NDM" else [root]
    )
    for number, message in enumerate(messages):
        if message.name != messages[0].name or message.name not in _KINDS:
            message.refuse(f"a file holds messages of one kind: {', '.join(_KINDS)}. Save each kind by itself.")
        for part in message.children:
            if part.name == "HEADER":
                yield from () if number else _settings(part)
            else:
                yield from (line for each in part.children for line in _segment(each, message.name))
