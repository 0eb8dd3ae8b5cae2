"""Reads a mission file and the files that it names from disk."""

import glob
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from farfix.core.errors import InputError
from farfix.core.files import InputFile, read_file
from farfix.formats.registry import read_as
from farfix.formats.roles import FILE_ROLES, FileRole
from farfix.formats.spacecraft.thrust_table import ThrustTable
from farfix.mission.keys import Mission
from farfix.mission.reading import toml_value
from farfix.mission.submission import Submission
from farfix.models.catalogue import parse_mission
from farfix.models.forces.burns import BurnKeys
from farfix.workflows.kernel_lists import read_kernels
from farfix.workflows.tle_apriori import with_tle_state


def _matching(patterns: Sequence[str], folder: Path, unmatched: Callable[[str], None]) -> dict[Path, str]:
    found: dict[Path, str] = {}
    for pattern in patterns:
        spellings = dict.fromkeys((glob.escape(pattern), pattern, pattern.replace("\\", "/")))
        matches = (sorted(glob.glob(each, root_dir=folder, recursive=True)) for each in spellings if "\0" not in each)  # noqa: PTH207
        names = next(
            filter(None, ([name for name in names if not (folder / name).is_dir()] for names in matches)), None
        )
        if not names:
            unmatched(pattern)
        for name in names or ():
            found.setdefault((folder / name).resolve(), Path(name).name if Path(name).is_absolute() else name)
    return found


def gather(
    mission_path: Path,
    data: Path | None = None,
    overrides: Sequence[str] = (),
    awaited: Callable[[str], None] | None = None,
) -> Submission:
    """Read a mission file and its inputs. Relative paths start from `data`, or else the mission file's folder.

    With `awaited`, the mission is to stand: its files may come later, and that is told of each pattern with none.
    """
    file = read_file(mission_path)
    mission = parse_mission(file, overrides, is_standing=awaited is not None)
    if not (mission.inputs.tracking or mission.schedule or mission.standing):
        raise InputError("inputs.tracking is missing or empty. Name the tracking files there.", file=file.name)
    return gather_inputs(file, mission, (data or mission_path.parent, mission_path.parent), overrides, awaited)


def gather_inputs(
    file: InputFile,
    mission: Mission,
    folders: tuple[Path, Path],
    overrides: Sequence[str] = (),
    awaited: Callable[[str], None] | None = None,
) -> Submission:
    """Read what a mission names, which need not be any tracking. `folders` are the data's and the file's own."""
    folder = folders[0]

    def every(patterns: Sequence[str], key: str) -> tuple[InputFile, ...]:
        def unmatched(pattern: str) -> None:
            if awaited is None or not key.startswith("inputs."):
                problem = f"no file in {folder} matches {pattern!r}. Correct it, or name the data's folder with --data."
                raise InputError(problem, file=file.name, place=key)
            awaited(f"No file in {folder} matches {pattern!r} of {key} yet.")

        names = _matching(patterns, folder, unmatched)
        if key == "inputs.kernels":
            return read_kernels(names, folders)
        return tuple(read_file(path, name) for path, name in names.items())

    def one(pattern: str | None, key: str) -> InputFile | None:
        if len(files := every([] if pattern is None else [pattern], key)) > 1:
            raise InputError(f"{len(files)} files match. Name one.", file=file.name, place=key)
        return next(iter(files), None)

    def tables() -> Iterator[str]:
        """A burn's table travels as the keys that it stands for."""
        for number, burn in enumerate(BurnKeys.of(mission).burns):
            if table := one(burn.table or None, "burns.table"):
                keys = {"table": "", **vars(read_as(ThrustTable, table))}
                yield from (f"burns.{number}.{key}={toml_value(value)}" for key, value in keys.items())

    def files_of(role: FileRole) -> tuple[InputFile, ...]:
        named, key = getattr(mission.inputs, role.key), f"inputs.{role.key}"
        return tuple(filter(None, [one(named, key)])) if role.is_single else every(named, key)

    bare = Submission(file, (*overrides, *tables()), (), (), one(mission.apriori.opm, "apriori.opm"))
    submission = bare.with_files({role: files_of(role) for role in FILE_ROLES})
    if tle := one(mission.apriori.tle or None, "apriori.tle"):
        return with_tle_state(tle, mission, submission)
    if ephemeris := one(mission.apriori.ephemeris or None, "apriori.ephemeris"):
        from farfix.workflows.ephemeris_apriori import with_state_from  # here, since it alone needs SPICE

        return with_state_from(ephemeris, mission, submission)
    return submission
