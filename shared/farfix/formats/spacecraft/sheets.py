"""Tables as spreadsheets save them: perhaps a title, then a header, with commas, semicolons or tabs."""

import csv
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from farfix.core.errors import InputError

# What spreadsheets put in place of a value, in any language: #REF!, #DIV/0!, #NAME?, #N/A, #NV or #GETTING_DATA.
_ERROR_CELL = re.compile(r"#([^\sa-z]{2,30}[!?]|N/[A-Z]|NV|GETTING_DATA)|Err:\d{3}")


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    width: int
    places: dict[str, int]
    suffixes: dict[str, str]  # what follows each name, such as its unit, in capitals
    repeated: list[str]


def _refuse_error_cell(cell: str, line: int) -> None:
    """Such a cell would pass for a comment at the start of a row, or for a name."""
    if _ERROR_CELL.fullmatch(cell):
        problem = f"{cell} is a spreadsheet's error, in place of a value. Correct the cell, and save the file again."
        raise InputError(problem, place=f"line {line}")


def is_comment(row: list[str], line: int) -> bool:
    """A cell of # alone, with a value next to it, is no comment but a number that was too wide for its column."""
    _refuse_error_cell(first := row[0].strip(), line)
    is_overflow = len(first) > 2 and not first.strip("#") and any(each.strip("# \n") for each in row[1:2])
    return first.startswith("#") and not is_overflow


def find_header(text: str, columns: Mapping[str, re.Pattern[str]], required: Collection[str]) -> Header | None:
    """Each column's pattern has one group, for its suffix."""
    for number, line in enumerate(text.split("\n", 50)[:50], start=1):
        for delimiter in ",;\t":
            cells = [cell.strip().strip('"').strip() for cell in line.split(delimiter)]
            named = [
                (name, place, (found[1] or "").upper())
                for place, cell in enumerate(cells)
                for name, pattern in columns.items()
                if (found := pattern.fullmatch(cell))
            ]
            if set(required) <= set(places := {name: place for name, place, _ in named}):
                repeated = [name for name, place, _ in named if place != places[name]]
                return Header(number, delimiter, len(cells), places, {name: end for name, _, end in named}, repeated)
    return None


def read_rows(
    text: str, header: Header, *, is_numeric: bool = False, may_be_empty: Collection[str] = ()
) -> tuple[list[int], dict[str, list[str]]]:
    """Return the numbers of the lines, and the cells by column."""
    if header.repeated:
        raise InputError(f"two columns give the {header.repeated[0]}. Keep one.", place=f"line {header.line}")
    body = [line.replace("\0", "") + "\n" for line in text.split("\n")[header.line :]]
    reader = csv.reader(body, delimiter=header.delimiter, skipinitialspace=True)
    lines, columns = [], {name: list[str]() for name in header.places}
    try:
        for row in reader:
            if any(cell.strip() for cell in row) and not is_comment(row, header.line + reader.line_num):
                lines.append(header.line + reader.line_num)
                if header.delimiter == "," and any(row[header.width :]) and is_numeric:
                    raise csv.Error("it has more cells than the header, as decimal commas would make")
                for name, place in header.places.items():
                    columns[name].append(" ".join(row[place].split()) if place < len(row) else "")
                    _refuse_error_cell(columns[name][-1], lines[-1])
                    if not columns[name][-1] and name not in may_be_empty:
                        raise csv.Error(f"it has no {name}")
                    if re.search(r"[\x00-\x1f]", columns[name][-1]):
                        raise csv.Error(f"its {name} holds a control character")
    except csv.Error as error:
        problem = f"the row cannot be read: {error}. Correct it, or fetch the file again if it is truncated."
        raise InputError(problem, place=f"line {header.line + reader.line_num}") from error
    if not lines:
        raise InputError("the table has no rows. Add them, or take the file out.", place=f"line {header.line}")
    return lines, columns
