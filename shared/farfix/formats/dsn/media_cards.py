"""DSN media calibrations: 820-013 module TRK-2-23. A card gives a delay in metres, one way, over a span of time."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.errors import InputError
from farfix.core.files import decode_text, opening_text
from farfix.core.limits import require_at_most
from farfix.core.stored import stored
from farfix.environment.stations import dss_name
from farfix.formats.numbers import parse_number
from farfix.formats.summary import Summary
from farfix.formats.tracking import KINDS
from farfix.timekeeping.calendar import TimeError, parse_stamps
from farfix.timekeeping.epochs import Epoch, Epochs

DRY, WET, IONOSPHERE = "troposphere_dry", "troposphere_wet", "ionosphere"
COMPLEXES = {"C10": "Goldstone", "C40": "Canberra", "C60": "Madrid"}
_MODELS = {"DRYNUPART": DRY, "WETNUPART": WET, "CHPART": IONOSPHERE, "DRVID": IONOSPHERE}
_DOPPLER = ("doppler_1way", "doppler_2way", "doppler_3way")
_DATA: dict[str, tuple[str, ...]] = {
    "ALL": KINDS,
    "DOPRNG": (*_DOPPLER, "range"),
    "DOPPLER": _DOPPLER,
    "F1": _DOPPLER[:1],
    "F2": _DOPPLER[1:2],
    **dict.fromkeys(("F3", "F3C"), _DOPPLER[2:]),
    **dict.fromkeys(("RANGE", "PLOP"), ("range",)),
    **dict.fromkeys(("VLBI", "DVLBI"), ("ddor",)),
}
_SERIES = {f"BY{double}{name}": name for name in ("CONST", "NRMPOW", "TRIG") for double in ("", "D")}
_WORDS = {"ADJUST", "MODEL", "FROM", "TO", "DSN", "SCID", "QUASAR", *_SERIES}
_ELEMENT = re.compile(r"(?<![A-Z])([A-Z]++)\(([^()]*+)\)")
_MOST_TERMS = 200
_TIME = re.compile(r"(\d\d)/(\d\d?)/(\d\d?),(\d\d?):(\d\d)(:\d\d(?:\.\d*)?)?")
_MADE = re.compile(r"\b(\d\d)(\d{4}) +(\d\d):(\d\d)")


@stored("Card", "part kinds place start stop series coefficients spacecraft quasar predicted made")
@dataclass(frozen=True)
class Card:
    part: str  # DRY, WET or IONOSPHERE
    kinds: tuple[str, ...]  # of data
    place: str  # one of COMPLEXES, or an antenna
    start: Epoch
    stop: Epoch
    series: str  # CONST, NRMPOW or TRIG
    coefficients: tuple[float, ...]
    spacecraft: int  # whose line of sight; 0 for any
    quasar: int
    predicted: bool
    made: str  # YYYYMMDDhhmm, or '' where the card does not say

    def delays_m(self, elapsed_s: Floats) -> Floats:
        """Return the delay at times from the start."""
        if self.series != "TRIG":
            x = 2.0 * elapsed_s / (self.stop - self.start) - 1.0
            return np.asarray(np.polynomial.polynomial.polyval(x, self.coefficients))
        period_s, *terms_m = self.coefficients
        return fourier_series(np.array(terms_m), 2.0 * np.pi * elapsed_s / period_s)


@stored("MediaCards", "summary cards")
@dataclass(frozen=True)
class MediaCards:
    summary: Summary
    cards: tuple[Card, ...]


def fourier_series(terms: Floats, angles_rad: Floats) -> Floats:
    """Sum a constant, and then the cosine and sine of each multiple of the angle."""
    multiples = np.outer(angles_rad, np.arange(1, len(terms) // 2 + 1))
    return np.asarray(terms[0] + np.cos(multiples) @ terms[1::2] + np.sin(multiples) @ terms[2::2])


def recognises(content: bytes) -> bool:
    code = re.sub(r"#.*|\s", "", opening_text(content)).upper()
    return re.match(r"([A-Z]+\([^()]*\))*(ADJUST|DELETE)\(", code) is not None


def _commands(text: str) -> Iterator[tuple[int, str, str]]:
    """Yield each command's first line, its text without blanks, and the comment on its last line."""
    command, first, depth = "", 0, 0
    for number, line in enumerate(text.split("\n"), start=1):
        code, _, comment = line.partition("#")
        if re.search(r"[\d.]\s+[\d.]", code):
            raise InputError("two numbers have only blanks between them. Put a comma there.", place=f"line {number}")
        for piece in re.findall(r"[().]|[^().\s]+", code.upper()):
            first = first if command else number
            depth += (piece == "(") - (piece == ")")
            if piece == "." and not depth:
                yield first, command, comment.upper()
                command = ""
            else:
                command += piece
    if command:
        problem = (
            "the command that begins here has no closing period. Correct it, or fetch the file again if it is cut."
        )
        raise InputError(problem, place=f"line {first}")


def _elements(command: str) -> dict[str, str]:
    pairs = _ELEMENT.findall(command)
    elements = dict(pairs)
    if "DELETE" in elements:
        raise InputError("DELETE commands are not read. Remove it, and name those data in editing.exclude.")
    if unknown := sorted(set(elements) - _WORDS) or _ELEMENT.sub("", command):
        raise InputError(f"{unknown[0][:40]!r} is not understood. A card is ADJUST, BY, MODEL, FROM, TO and DSN.")
    if len(elements) < len(pairs):
        raise InputError("two commands run together. End the first with a period.")
    if missing := [word for word in ("ADJUST", "MODEL", "FROM", "TO", "DSN") if word not in elements]:
        raise InputError(f"the card has no {missing[0]}. Add it.")
    return elements


def _century(year: str) -> str:
    return ("19" if int(year) >= 69 else "20") + year


def _time(text: str) -> Epoch:
    try:
        if found := _TIME.fullmatch(text):
            year, month, day, hour, minute, second = found.groups("")
            return parse_stamps([f"{_century(year)}-{month:0>2}-{day:0>2}T{hour:0>2}:{minute}{second}"], "UTC").at(0)
    except TimeError:
        pass
    raise InputError(f"{text[:40]!r} is not a time from 1972 on. Write YY/MM/DD,hh:mm:ss.")


def _whole_number(elements: dict[str, str], word: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", text := elements.get(word, "0")):
        places = f", or one of {', '.join(COMPLEXES)}" * (word == "DSN")
        raise InputError(f"{word}({text[:40]}) is not understood. Give one number{places}.")
    return int(text)


def _series(elements: dict[str, str], line: int) -> tuple[str, tuple[float, ...]]:
    if len(words := [word for word in elements if word in _SERIES]) != 1:
        raise InputError("the card needs one of BY CONST, BY NRMPOW and BY TRIG. Correct it.")
    require_at_most(elements[words[0]].count(",") + 1, _MOST_TERMS, "terms in the card", "Split its span.")
    name, numbers = _SERIES[words[0]], tuple(parse_number(text, line) for text in elements[words[0]].split(","))
    if (name == "CONST" and len(numbers) > 1) or (name == "TRIG" and (len(numbers) % 2 or numbers[0] <= 0.0)):
        raise InputError("CONST takes one number, and TRIG a period, a constant and pairs. Correct the card.")
    return name, numbers


def _card(line: int, command: str, comment: str) -> Card:
    elements = _elements(command)
    data = elements["ADJUST"].split(",")
    for word, given, known in (("ADJUST", data, _DATA), ("MODEL", [elements["MODEL"]], _MODELS)):
        if not set(given) <= set(known):
            raise InputError(
                f"{word}({elements[word][:40]}) is not one of {', '.join(known)}. Correct or remove the card."
            )
    start, stop = _time(elements["FROM"]), _time(elements["TO"])
    if not start < stop:
        raise InputError("the card ends before it starts. Correct it.")
    made = _MADE.search(comment)
    series, coefficients = _series(elements, line)
    return Card(
        part=_MODELS[elements["MODEL"]],
        kinds=tuple(sorted({kind for word in data for kind in _DATA[word]})),
        place=elements["DSN"] if elements["DSN"] in COMPLEXES else dss_name(_whole_number(elements, "DSN")),
        start=start,
        stop=stop,
        series=series,
        coefficients=coefficients,
        spacecraft=_whole_number(elements, "SCID"),
        quasar=_whole_number(elements, "QUASAR"),
        predicted=re.search(r"\bPRE", comment) is not None,
        made=_century(made[1]) + "".join(made.groups()[1:]) if made else "",
    )


def read_cards(content: bytes) -> MediaCards:
    cards = []
    for line, command, comment in _commands(decode_text(content)):
        try:
            cards.append(_card(line, command, comment))
        except InputError as error:
            raise error.within(place=f"line {line}") from error
    start, stop = Epochs.of([each for card in cards for each in (card.start, card.stop)], "TAI").span()
    summary = Summary(
        "media_cards",
        len(cards),
        start,
        stop,
        counts=dict(Counter(card.part + "_predicted" * card.predicted for card in cards)),
        spacecraft=tuple(sorted({str(card.spacecraft) for card in cards if card.spacecraft})),
        stations=tuple(sorted({card.place for card in cards})),
    )
    return MediaCards(summary, tuple(cards))
