"""The bytes of a file, a pipe or stdin, decompressed according to their content."""

import io
import os
import sys
from collections.abc import Generator, Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import IO, Any

from relst_store.errors import InputError

FilePath = str | os.PathLike[str]
STDIN = "-"
CHUNK_BYTES = 1 << 19  # enough to repay the calls to numpy, and still small enough for the cache
HEAD_BYTES = 4096
"""Enough of a file's start to tell its kind."""

_COMPRESSIONS = {
    b"\x1f\x8b": "gz",
    b"\xfd7zXZ\0": "xz",
    b"BZh": "bz2",
    b"\x28\xb5\x2f\xfd": "zst",
    b"\x50\x2a\x4d\x18": "zst",  # pzstd opens with a skippable frame
}
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")


def label(path: FilePath) -> str:
    """Return what a message calls the file."""
    return "standard input" if path == STDIN else os.fspath(path)


def refusal(path: FilePath, line: int, cause: str) -> InputError:
    """Return the error for a fault on a line, counted from 1."""
    return InputError(f"{label(path)}, line {line}: {cause}")


def read_chunks(path: FilePath) -> Generator[bytes, None, None]:
    """Yield the file's content: `HEAD_BYTES` first, if it has as many, and never an empty chunk."""
    if path == "":
        raise InputError("a file's path is empty. Is a shell variable unset?")
    try:
        with _open(path) as file:
            source = _Source(file)
            kinds = [kind for mark, kind in _COMPRESSIONS.items() if source.head.startswith(mark)]
            if kinds:
                yield from _decompressed(path, source, kinds[0])
            elif source.head:
                yield source.head
                yield from iter(lambda: file.read(CHUNK_BYTES), b"")
    except OSError as error:
        raise InputError(f"{label(path)}: cannot be read: {error.strerror or error}.") from None


def _open(path: FilePath) -> AbstractContextManager[IO[bytes]]:
    if path != STDIN:
        return Path(path).open("rb")
    if sys.stdin is None:
        raise InputError("standard input is closed. Name a file.")
    return nullcontext(sys.stdin.buffer)


class _Source(io.RawIOBase):
    """A stream that cannot seek, with its first bytes on show and its last remembered."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.head = self._unread = file.read(HEAD_BYTES)
        self.tail = b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size = len(buffer)
        data, self._unread = self._unread[:size] or self._file.read(size), self._unread[size:]
        buffer[: len(data)] = data
        self.tail = (self.tail + data[-len(_BGZF_END) :])[-len(_BGZF_END) :]
        return len(data)


def _decompressed(path: FilePath, source: _Source, kind: str) -> Iterator[bytes]:
    from xopen import xopen

    mend = "Download or copy it again."
    try:
        # With threads, xopen would accept a cut zstd file.
        with xopen(io.BufferedReader(source), "rb", threads=0, format=kind) as file:
            chunk = file.read(HEAD_BYTES)
            while chunk:
                yield chunk
                chunk = file.read(CHUNK_BYTES)
    except MemoryError:
        raise
    except EOFError:
        raise InputError(f"{label(path)}: the {kind} file is cut short. {mend}") from None
    except Exception as error:  # each codec, and each library that provides it, has its own type
        raise InputError(f"{label(path)}: the {kind} file is damaged ({error}). {mend}") from None
    is_bgzf = source.head[:4] == _BGZF_END[:4] and source.head[12:14] == b"BC"
    if is_bgzf and source.tail != _BGZF_END:
        raise InputError(
            f"{label(path)}: the bgzip file has no end marker, so it is cut short. {mend}"
        )
