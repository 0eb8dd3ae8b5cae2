"""Files as chunks, since a gRPC message holds at most 4 MiB."""

from collections.abc import Iterable, Iterator

from farfix.core.errors import InputError
from farfix.core.files import InputFile
from farfix_services.wire.common_pb2 import FileChunk, FileRole

_CHUNK_BYTES = 2**20
_MOST_BYTES = 2**32
_MOST_FILES = 100_000


def chunks(role: FileRole, files: Iterable[InputFile]) -> Iterator[FileChunk]:
    for file in files:
        yield FileChunk(role=role, name=file.name, content=file.content[:_CHUNK_BYTES])
        for start in range(_CHUNK_BYTES, len(file.content), _CHUNK_BYTES):
            yield FileChunk(content=file.content[start : start + _CHUNK_BYTES])


class Assembler:
    """Puts chunks back together."""

    def __init__(self) -> None:
        self._files: list[tuple[FileRole, str, list[bytes]]] = []
        self._bytes = 0

    def add(self, chunk: FileChunk) -> None:
        if chunk.role:
            self._files.append((chunk.role, chunk.name, []))
        self._bytes += len(chunk.content)
        if self._bytes > _MOST_BYTES or len(self._files) > _MOST_FILES:
            raise InputError(f"One call carries at most {_MOST_BYTES >> 30} GiB in {_MOST_FILES} files. Send less.")
        if chunk.content and not self._files:
            raise InputError("The first chunk of a file needs a role.")
        if chunk.content:
            self._files[-1][2].append(chunk.content)

    def files(self, role: FileRole) -> tuple[InputFile, ...]:
        return tuple(InputFile(name, b"".join(parts)) for own, name, parts in self._files if own == role)

    def at_most_one(self, role: FileRole) -> InputFile | None:
        if len(files := self.files(role)) > 1:
            raise InputError(f"A call holds at most one file of {FileRole.Name(role)}.")
        return next(iter(files), None)
