"""What a folder of data files holds, for a first mission file."""

import os
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from farfix.core.errors import InputError
from farfix.core.files import opening_text, read_file, unpacked
from farfix.environment.kernel_files import is_kernel, loadable
from farfix.formats.ccsds.opm import UndatedOpm
from farfix.formats.registry import Contents, read
from farfix.formats.tracking import UNNAMED, Tracking
from farfix.mission.names import plain_name

_Contents = TypeVar("_Contents", bound=Contents)
_SAYS_SIMULATED = re.compile(r"(?<!not )\bsimulated\b", re.IGNORECASE)


@dataclass
class Survey:
    """Files go by their paths within the folder."""

    contents: dict[str, Contents] = field(default_factory=dict)
    kernels: list[str] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)  # and why
    is_simulated: bool = False

    def of_kind(self, kind: type[_Contents]) -> dict[str, _Contents]:
        return {name: each for name, each in self.contents.items() if isinstance(each, kind)}

    def tracked(self) -> list[str]:
        """Return the spacecraft in the tracking, from the one with the most points."""
        points, spellings = Counter[str](), dict[str, str]()
        for tracking in self.of_kind(Tracking).values():
            for track in tracking.tracks:
                points[spellings.setdefault(plain_name(name := track.link.spacecraft), name)] += len(track.times)
        return [name for name, _ in points.most_common() if name != UNNAMED] or list(points)


def _why_passed_over(folder: Path) -> str:
    if (folder / "solution.json").exists() or (folder / "battery.json").exists():
        return "holds results of farfix"
    return "holds a simulation's answers" * (folder.name.lower() == "truth")


def _paths(folder: Path, left_out: dict[str, str]) -> Iterator[Path]:
    def unreadable(error: OSError) -> None:
        left_out[os.path.relpath(error.filename, folder)] = f"cannot be read ({error.strerror})"

    for place, folders, names in os.walk(folder, onerror=unreadable):
        for inner in sorted(Path(place, each) for each in folders if not each.startswith(".")):
            if why := "is a link to a folder" if inner.is_symlink() else _why_passed_over(inner):
                left_out[inner.relative_to(folder).as_posix()] = why
        folders[:] = sorted(
            each
            for each in folders
            if not each.startswith(".") and Path(place, each).relative_to(folder).as_posix() not in left_out
        )
        yield from (Path(place, each) for each in sorted(names) if not each.startswith("."))


def survey(folder: Path) -> Survey:
    if not folder.is_dir():
        raise InputError("is not a folder. Name the one that holds the tracking.", file=str(folder))
    found = Survey()
    for path in _paths(folder, found.left_out):
        name = path.relative_to(folder).as_posix()
        try:
            if not (path.is_file() and name.isprintable()):
                raise InputError("is not a regular file, or has a name that a mission file cannot hold")
            if is_kernel((file := unpacked(read_file(path, name))).content):
                loadable(file)
                found.kernels.append(name)
            else:
                if isinstance(contents := read(file), UndatedOpm):
                    raise contents.refusal
                found.contents[name] = contents
                found.is_simulated |= bool(_SAYS_SIMULATED.search(opening_text(file.content)))
        except InputError as error:
            found.left_out[name] = ", ".join(filter(None, (error.place, error.problem.partition(" farfix reads:")[0])))
    return found
