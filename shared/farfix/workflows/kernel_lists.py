"""Reads a mission's kernels from disk, with those that a meta-kernel lists in its place."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from farfix.core.errors import InputError
from farfix.core.files import InputFile, read_file, unpacked
from farfix.environment.meta_kernels import read_meta_kernel

_DAS_MARKS = (b"DAS/", b"NAIF/DAS")  # shapes and event logs, which bear on no orbit


def _located(listed: str, folders: Sequence[Path]) -> Path:
    for folder in folders:
        for spelling in (listed, listed.replace("\\", "/")):
            if os.path.isfile(path := folder / spelling):  # noqa: PTH113, since Path's raises at too long a name
                return path.resolve()
    places = " nor in ".join(map(str, dict.fromkeys(folders)))
    raise InputError(f"lists {listed!r}, which is not in {places}. Correct PATH_VALUES, or fetch the kernel.")


def _kernels_of(path: Path, file: InputFile, folders: Sequence[Path]) -> Iterator[tuple[Path, InputFile]]:
    if (meta := read_meta_kernel(unpacked(file).content)) is None:
        yield path, file
        return
    if meta.own_data:
        yield path, InputFile(file.name, meta.own_data)
    located = [_located(listed, (path.parent, *folders)) for listed in meta.paths]
    for own in reversed(dict.fromkeys(reversed(located))):
        if not (kernel := read_file(own, own.name)).content.startswith(_DAS_MARKS):
            yield own, kernel


def read_kernels(names: Mapping[Path, str], folders: Sequence[Path]) -> tuple[InputFile, ...]:
    """Return kernels in their order of loading. As in SPICE, one that is listed twice takes the later place.

    A meta-kernel's paths start from its own folder, and then from each of `folders`.
    """
    kernels: dict[Path, InputFile] = {}
    for path, name in names.items():
        try:
            for own, kernel in _kernels_of(path, read_file(path, name), folders):
                kernels.pop(own, None)
                kernels[own] = kernel
        except InputError as error:
            raise error.within(name) from error
    return tuple(kernels.values())
