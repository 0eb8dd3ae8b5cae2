"""Any two of solution, OEM and SPK, read and compared."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from farfix.core.alarms import Alarm
from farfix.core.errors import InputError
from farfix.core.files import InputFile, read_file, unpacked
from farfix.environment.frames import FrameFiles
from farfix.timekeeping.calendar import format_epoch, parse_epoch
from farfix.timekeeping.epochs import Epoch
from farfix.trajectories.centers import center_states
from farfix.trajectories.comparison import Differences, compare
from farfix.trajectories.files import ALWAYS_S, read_trajectory
from farfix.trajectories.flaws import alarms_of
from farfix.trajectories.segments import span_of
from farfix.trajectories.spk_samples import is_spk


@dataclass(frozen=True)
class Compared:
    file: InputFile
    data_span: tuple[Epoch, Epoch] | None = None  # of a solution

    @staticmethod
    def at(path: Path) -> "Compared":
        """A solution is its folder, or the solution.json in that."""
        if not (path.is_dir() or path.name == "solution.json"):
            return Compared(read_file(path))
        folder = path if path.is_dir() else path.parent
        file = read_file(folder / "solution.json")
        try:
            document = json.loads(file.content)
            span = parse_epoch(document["data_start"]), parse_epoch(document["data_end"])
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(
                "is not a solution of farfix. Name its trajectory file instead.", file=file.name
            ) from error
        return Compared(read_file(folder / "trajectory.oem"), span)


def compare_files(
    one: Compared,
    reference: Compared,
    limits: tuple[Epoch | None, Epoch | None],
    center: str,
    naif_id: int | None,
    step_s: float | None,
    kernels: Sequence[InputFile] = (),
) -> tuple[dict[str, Differences], list[Alarm]]:
    """Return the differences over all that both cover, and for two solutions over their overlap and prediction too.

    The alarms tell of the files' flaws within that time. Kernels are needed only for centres that differ, and frames.
    """
    low_s, high_s = (
        each.seconds() + margin_s if each else end_s
        for each, margin_s, end_s in zip(limits, (-1.0, 1.0), ALWAYS_S, strict=True)
    )
    own, other = (
        read_trajectory(each.file, None, naif_id, (low_s, high_s), FrameFiles(kernels)) for each in (one, reference)
    )
    starts, stops = zip(span_of(own), span_of(other), limits, strict=True)
    start, stop = max(filter(None, starts)).to("TDB"), min(filter(None, stops)).to("TDB")
    covered = (" to ".join(format_epoch(end, "UTC", 0) for end in span_of(each)) for each in (own, other))
    both = f"{one.file.name} covers {next(covered)}, and {reference.file.name} covers {next(covered)}"
    if not start < stop:
        raise InputError(f"There is no time to compare: {both}.")
    center = " ".join(center.upper().split()) or next(each.center for each in other if start < span_of([each])[1])
    spks = [file for each in (one, reference) if is_spk((file := unpacked(each.file)).content)]
    offsets = partial(center_states, [*spks, *kernels])
    spans = {"all": (start, stop)}
    if one.data_span and reference.data_span:
        first, later = sorted([one.data_span, reference.data_span], key=lambda each: each[1])
        spans |= {"overlap": (max(first[0], later[0]), first[1]), "prediction": (max(first[1], later[0]), later[1])}
    found = {
        name: compare(own, other, offsets, (max(low, start), min(high, stop)), center, step_s)
        for name, (low, high) in spans.items()
    }
    alarms = [*alarms_of(own, (start, stop), one.file.name), *alarms_of(other, (start, stop), reference.file.name)]
    if not found["all"]:
        raise InputError(" ".join(["There is no time to compare.", *(each.message for each in alarms[:3])]))
    return {name: each for name, each in found.items() if each}, list(dict.fromkeys(alarms))
