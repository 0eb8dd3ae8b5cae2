"""A mission file with the contents of the files that it names: all that a solution is made from."""

import glob
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from farfix.core.errors import InputError
from farfix.core.files import InputFile, read_file
from farfix.navigation.mission_file import parse_mission


@dataclass(frozen=True)
class Submission:
    mission: InputFile
    overrides: tuple[str, ...]
    tracking: tuple[InputFile, ...]
    kernels: tuple[InputFile, ...]  # later ones win
    opm: InputFile | None
    attitude: tuple[InputFile, ...] = ()  # later ones win
    small_forces: tuple[InputFile, ...] = ()
    modes: InputFile | None = None
    media: tuple[InputFile, ...] = ()
    earth_orientation: tuple[InputFile, ...] = ()


def _matching(patterns: Sequence[str], folder: Path, key: str, mission_name: str) -> tuple[InputFile, ...]:
    found: dict[Path, str] = {}
    for pattern in patterns:
        spellings = dict.fromkeys((glob.escape(pattern), pattern, pattern.replace("\\", "/")))
        matches = (sorted(glob.glob(each, root_dir=folder, recursive=True)) for each in spellings if "\0" not in each)  # noqa: PTH207
        names = next(
            filter(None, ([name for name in names if not (folder / name).is_dir()] for names in matches)), None
        )
        if not names:
            problem = f"no file in {folder} matches {pattern!r}. Correct it, or name the data's folder with --data."
            raise InputError(problem, file=mission_name, place=key)
        for name in names:
            found.setdefault((folder / name).resolve(), Path(name).name if Path(name).is_absolute() else name)
    return tuple(read_file(path, name) for path, name in found.items())


def gather(mission_path: Path, data: Path | None = None, overrides: Sequence[str] = ()) -> Submission:
    """Read a mission file and its inputs. Relative paths start from `data`, or else the mission file's folder."""
    file = read_file(mission_path)
    mission, folder = parse_mission(file, overrides), data or mission_path.parent

    def every(patterns: Sequence[str], key: str) -> tuple[InputFile, ...]:
        return _matching(patterns, folder, key, file.name)

    def one(pattern: str | None, key: str) -> InputFile | None:
        if len(files := every([] if pattern is None else [pattern], key)) > 1:
            raise InputError(f"{len(files)} files match. Name one.", file=file.name, place=key)
        return next(iter(files), None)

    return Submission(
        mission=file,
        overrides=tuple(overrides),
        tracking=every(mission.inputs.tracking, "inputs.tracking"),
        kernels=every(mission.inputs.kernels, "inputs.kernels"),
        opm=one(mission.apriori.opm, "apriori.opm"),
        attitude=every(mission.inputs.attitude, "inputs.attitude"),
        small_forces=every(mission.inputs.small_forces, "inputs.small_forces"),
        modes=one(mission.inputs.modes, "inputs.modes"),
        media=every(mission.inputs.media, "inputs.media"),
        earth_orientation=every(mission.inputs.earth_orientation, "inputs.earth_orientation"),
    )
