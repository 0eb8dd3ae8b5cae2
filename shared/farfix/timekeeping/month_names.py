"""Dates whose month is written in letters."""

import re

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_DATE = re.compile(rf"(\d{{4}})[- ]({'|'.join(_MONTHS)})[- ](\d\d?)\b(.*)", re.IGNORECASE | re.ASCII)


def iso_stamp(text: str) -> str:
    """Return a time such as '2026 SEP 30 13:02:06' or '2026-Sep-30 13:02' with a number for its month.

    Any other text comes back as it is, but for its blanks.
    """
    if not (found := _DATE.fullmatch(text := " ".join(text.split()))):
        return text
    return f"{found[1]}-{1 + _MONTHS.index(found[2].upper()):02d}-{found[3]:0>2}{found[4]}"
