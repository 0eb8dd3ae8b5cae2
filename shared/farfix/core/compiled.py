"""The decorator for hot loops, and the folder where their machine code is kept."""

import contextlib
import functools
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])


def _source_digest() -> str:
    """Hash every source file that a kernel can be built from.

    numba checks only the file of the kernel itself, so after an upgrade it would run the old code of the kernels
    that it calls.
    """
    package = Path(__file__).parents[1]
    digest = hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        source = path.read_bytes()
        if b"@kernel" in source or path.name == "constants.py":
            digest.update(source)
    return digest.hexdigest()[:16]


@functools.cache
def cache_folder() -> Path:
    """Return a writable folder for this version's machine code, outside the installation."""
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111 (never raises)
    preferred = Path(os.environ.get("FARFIX_CACHE_DIR") or user_cache / "farfix") / _source_digest()
    try:
        preferred.mkdir(parents=True, exist_ok=True)
        if os.access(preferred, os.W_OK):
            return preferred
    except OSError:
        pass
    # Machine code is never loaded from a shared folder with a name that others could guess.
    own = Path(tempfile.mkdtemp(prefix="farfix-"))
    with contextlib.suppress(OSError):  # numba will not read a cache that it cannot write, such as an image's
        for path in preferred.rglob("*"):
            if path.is_file():
                (copy := own / path.relative_to(preferred)).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, copy)
    return own


def _compile(function: _Function, **options: bool) -> _Function:
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder())  # read once, while decorating
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function))
    finally:
        numba.config.CACHE_DIR = previous


def kernel(function: _Function) -> _Function:
    """Compile a function that allocates nothing, which spares it the counting of references to its arrays."""
    return _compile(function, _nrt=False)
