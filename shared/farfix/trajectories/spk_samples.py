"""An SPK of any type, sampled through SPICE until interpolation follows it."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from farfix.core.arrays import Floats
from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix.core.limits import require_at_most
from farfix.environment import spice
from farfix.environment.bodies import SUN
from farfix.formats.ccsds.oem import OemSegment
from farfix.formats.ccsds.tables import MOST_SEGMENTS
from farfix.formats.ephemeris import EphemerisSegment
from farfix.timekeeping.calendar import format_seconds
from farfix.timekeeping.epochs import J2000_TDB, Epochs
from farfix.trajectories.sampling import hermite
from farfix.trajectories.segments import uppermost

_PACKAGED_CENTERS = (*range(1, 11), 199, 299, 301, 399, 499)
_TOLERANCE_KM, _FIRST_STEP_S, _SHORTEST_S = 2e-7, 21600.0, 4.0
_MOST_REFINED, _MOST_SAMPLES = 200_000, 2_000_000  # of a segment, and of the file
_LEAST_FLAW_KM = 1e-4  # the steps are uneven by design, and short wherever the source is rough
_INSIDE_S = 1e-6  # at a joint, SPICE may answer for either side
_SHORTER = "Ask for a shorter span."


def is_spk(content: bytes) -> bool:
    return content.startswith((b"DAF/SPK", b"NAIF/DAF"))


def _sampled(states_at: Callable[[Floats], Floats], start_s: float, stop_s: float) -> EphemerisSegment:
    """Halve each step until interpolation follows the source to 0.2 mm, or to its rounding."""

    def checked(times_s: Floats) -> Floats:
        if not np.all(np.abs(states := states_at(times_s) if len(times_s) else np.zeros((0, 6))) < 1e15):
            raise spice.NotCovered
        return states

    require_at_most(count := 4 + (stop_s - start_s) // _FIRST_STEP_S, _MOST_REFINED, "states in a segment", _SHORTER)
    states = checked(times_s := np.linspace(start_s, stop_s, int(count)))
    while len(times_s) < _MOST_REFINED:
        steps = np.flatnonzero(np.diff(times_s) > 2.0 * _SHORTEST_S)
        middles = checked(middles_s := np.round(0.5 * (times_s[steps] + times_s[steps + 1])))
        misses_km = np.abs(hermite(times_s, states, steps, middles_s, middles[:, :3])).max(axis=1)
        if not np.any(coarse := misses_km > _TOLERANCE_KM + 16.0 * np.spacing(np.abs(middles).max(axis=1))):
            break
        times_s = np.insert(times_s, steps[coarse] + 1, middles_s[coarse])
        states = np.insert(states, steps[coarse] + 1, middles[coarse], axis=0)
    return EphemerisSegment(Epochs.after(J2000_TDB, times_s), states)


def _object(held: Sequence[int], wanted: int | None) -> int:
    craft = [each for each in held if each < 0] or held
    if wanted in held or (wanted is None and len(craft) == 1):
        return craft[0] if wanted is None else wanted
    way = "Name one by its number" if wanted is None else f"It lacks {wanted}. Name the right file or number"
    raise InputError(
        f"holds the objects {', '.join(map(str, held[:20]))}. {way}: spacecraft.naif_id, or --object to compare."
    )


def spk_segments(
    file: InputFile, naif_id: int | None, span_s: tuple[float, float], kernels: Sequence[InputFile]
) -> Iterator[OemSegment]:
    """Yield J2000 states from each segment's centre. Where only this file places that centre, they are from the Sun.

    Of `kernels`, those that may define a segment's frame are loaded too.
    """
    with spice.loaded([*(each for each in kernels if not is_spk(each.content)), file]) as pool:
        listed, count = pool.last_spk(), 0
        target = _object(sorted({each[0] for each in listed}), naif_id)
        own = [
            (center, max(low_s, span_s[0]), min(high_s, span_s[1]))
            for code, center, low_s, high_s in listed
            if code == target
        ]
        own = [each for each in own if each[1] < each[2]]
        require_at_most(len(own), MOST_SEGMENTS, "segments", _SHORTER)
        for number, start_s, stop_s in uppermost([each[1:] for each in own]):
            if stop_s - start_s < 1e-3:
                continue
            center, ends_s = own[number][0], (start_s + _INSIDE_S, stop_s - _INSIDE_S)
            if center not in _PACKAGED_CENTERS and spice.covers(partial(pool.states, center), np.array(ends_s)):
                center = SUN
            try:
                samples = _sampled(partial(pool.states, target, center_id=center), *ends_s)
            except spice.NotCovered as error:
                problem = f"SPICE cannot give its states from {format_seconds(start_s)} on."
                raise InputError(f"{problem} Fetch it again, or add the kernels of its frame.") from error
            require_at_most(count := count + len(samples.epochs), _MOST_SAMPLES, "states", _SHORTER)
            names, usable_s = (str(target), ""), (0.0, stop_s - start_s)
            yield OemSegment(names, pool.name(center), "ICRF", samples, usable_s, least_flaw_km=_LEAST_FLAW_KM)
