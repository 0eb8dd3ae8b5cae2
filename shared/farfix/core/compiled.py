"""The decorators for hot loops, and the folder where their machine code is kept."""

import contextlib
import functools
import hashlib
import os
import shutil
import stat
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.extending import register_jitable

# With nothing allocated, no references to arrays need be counted.
_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
KERNEL_PACKAGES = ("core", "environment", "dynamics", "measurements", "estimation")
# Files with no kernel, whose constants or order of fields are built into one.
_FROZEN = (
    "core/compiled.py",
    "core/constants.py",
    "core/lanes.py",
    "environment/atmosphere.py",
    "environment/stations.py",
    "measurements/ground.py",
)
_KNOWN_NUMBA = (0, 68)  # the version whose inner parts `_ReadyCache` is tested with. Others load in the usual way
_Function = TypeVar("_Function", bound=Callable[..., object])


def _source_digest() -> str:
    """Hash every source file that a kernel can be built from.

    numba checks only the file of the kernel itself, so after an upgrade it would run the old code of the kernels
    that it calls.
    """
    package = Path(__file__).parents[1]
    digest = hashlib.sha256()
    for path in sorted(path for each in KERNEL_PACKAGES for path in (package / each).rglob("*.py")):
        source = path.read_bytes()
        if b"kernel\ndef " in source or path.relative_to(package).as_posix() in _FROZEN:
            digest.update(source)
    return digest.hexdigest()[:16]


def _is_writable(folder: Path) -> bool:
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return os.access(folder, os.W_OK)


def _private_folder() -> Path:
    """Machine code is never loaded from a folder that somebody else could have written."""
    folder = Path(tempfile.gettempdir()) / f"farfix-{os.getuid()}"
    with contextlib.suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
        if (status := folder.lstat()).st_uid == os.getuid() and stat.filemode(status.st_mode) == "drwx------":
            return folder
    return Path(tempfile.mkdtemp(prefix="farfix-"))


@functools.cache
def cache_folder() -> Path:
    """Return a writable folder for this version's machine code, outside the installation."""
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111 (never raises)
    preferred = Path(os.environ.get("FARFIX_CACHE_DIR") or user_cache / "farfix") / _source_digest()
    if _is_writable(preferred):
        return preferred
    if not (own := _private_folder() / preferred.name).exists():
        # numba will not read a cache that it cannot write, such as an image's.
        copy = Path(tempfile.mkdtemp(dir=own.parent))
        with contextlib.suppress(OSError):
            for path in filter(Path.is_file, preferred.rglob("*")):
                (place := copy / path.relative_to(preferred)).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, place)
        with contextlib.suppress(OSError):  # another process was first
            copy.rename(own)
        shutil.rmtree(copy, ignore_errors=True)
    return own


def kernel(function: _Function) -> _Function:
    """Let other kernels call a function, which must allocate nothing. Called from Python, it stays plain Python.

    It is always inlined, since a call would copy every field of the records that it is handed.
    """
    return cast(_Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def large_kernel(function: _Function) -> _Function:
    """As `kernel`, for one that is called from many places, where its copies would take long to compile."""
    return cast(_Function, register_jitable(**_OPTIONS)(function))


def fused_kernel(function: _Function) -> _Function:
    """As `kernel`, and a product and a sum may be rounded once, where the processor can."""
    return cast(_Function, register_jitable(forceinline=True, fastmath={"contract"}, **_OPTIONS)(function))


class _ReadyCache(FunctionCache):  # type: ignore[misc]
    """Loads machine code without first setting up the whole compiler, which takes a third of a second.

    That is safe for kernels that allocate nothing, since they call on no part of numba's runtime.
    """

    def load_overload(self, signature: object, context: object) -> object:
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def entry_kernel(function: _Function) -> _Function:
    """Compile a kernel that Python calls, and keep its machine code."""
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache_folder())  # read once, while the cache is set up
    try:
        is_known = numba.version_info.short == _KNOWN_NUMBA
        compiled = numba.njit(cache=not is_known, nogil=True, **_OPTIONS)(function)
        if is_known and not numba.config.DISABLE_JIT:
            compiled._cache = _ReadyCache(function)
        return cast(_Function, compiled)
    finally:
        numba.config.CACHE_DIR = previous
