"""Numbers in text files."""

import math
import re
from decimal import Decimal

from farfix.core.errors import InputError

_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eEdD][-+]?\d{1,3})?", re.ASCII)
_FORTRAN_EXPONENT = str.maketrans("dD", "eE")
LARGEST = 1e30  # far above any real quantity, and far below overflow in what is computed from it


def parse_number(text: str, line: int) -> float:
    """Return a finite number. Fortran's D exponent is accepted; a decimal comma is ambiguous and is not."""
    if _NUMBER.fullmatch(text) and abs(value := float(text.translate(_FORTRAN_EXPONENT))) < LARGEST:
        return value
    hint = "Write it with a decimal point and no grouping." if "," in text else "Correct or remove the line."
    raise InputError(f"{text[:40]!r} is not a usable number. {hint}", place=f"line {line}")


def parse_split(text: str, line: int) -> tuple[float, float]:
    """Return a number's whole part and its fraction, which together keep about 31 digits."""
    whole = math.floor(parse_number(text, line))
    return float(whole), float(Decimal(text.translate(_FORTRAN_EXPONENT)) - whole)
