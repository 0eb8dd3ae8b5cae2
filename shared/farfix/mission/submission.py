"""A mission file with the contents of the files that it names: all that a solution is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from farfix.core.files import InputFile
from farfix.formats.roles import FILE_ROLES, FileRole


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
    gravity: tuple[InputFile, ...] = ()  # later ones win
    space_weather: tuple[InputFile, ...] = ()

    def files(self, role: FileRole) -> tuple[InputFile, ...]:
        held = getattr(self, role.key)
        return tuple(filter(None, [held])) if role.is_single else tuple(held)

    def by_role(self) -> dict[FileRole, tuple[InputFile, ...]]:
        return {role: self.files(role) for role in FILE_ROLES}

    def with_files(self, files: Mapping[FileRole, Sequence[InputFile]]) -> "Submission":
        """Return the submission with these in place of its own, in their roles."""
        fields: dict[str, Any] = {
            role.key: next(iter(own), None) if role.is_single else tuple(own) for role, own in files.items()
        }
        return replace(self, **fields)
