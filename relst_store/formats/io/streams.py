"""The bytes of a file, a pipe or stdin, decompressed according to their content."""

import os
import sys
from collections.abc import Generator, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import IO

from relst_store.errors import InputError
from relst_store.formats.io.compression import BrokenStream, codec_of, decompress

FilePath = str | os.PathLike[str]
STDIN = "-"
CHUNK_BYTES = 1 << 19  # enough to repay the calls to numpy, and still small enough for the cache
HEAD_BYTES = 4096
"""Enough of a file's start to tell its kind."""


def label(path: FilePath) -> str:
    """Return what a message calls the file."""
    return "standard input" if path == STDIN else os.fspath(path)


def refusal(path: FilePath, line: int, cause: str) -> InputError:
    """Return the error for a fault on a line, counted from 1."""
    return InputError(f"{label(path)}, line {line}: {cause}")


def read_chunks(path: FilePath) -> Generator[bytes, None, None]:
    """Yield the file's content, in chunks that are not empty. The first has its `HEAD_BYTES`."""
    if path == "":
        raise InputError("a file's path is empty. Is a shell variable unset?")
    try:
        with _open(path) as file:
            head = file.read(HEAD_BYTES)
            if os.fspath(path).endswith(".agc") and not head.startswith(b">"):
                raise InputError(  # such a file starts with no mark of its own
                    f"{path}: this is an AGC archive. Write its genomes to a folder with "
                    "`agc getcol -o FOLDER`, and add that."
                )
            if codec := codec_of(head):
                try:
                    yield from _regrouped(decompress(codec, head, file.read, CHUNK_BYTES))
                except BrokenStream as fault:
                    raise InputError(
                        f"{label(path)}: the {codec.name} file {fault}. Download or copy it again."
                    ) from None
            elif head:
                yield head
                yield from iter(lambda: file.read(CHUNK_BYTES), b"")
    except OSError as error:
        raise InputError(f"{label(path)}: cannot be read: {error.strerror or error}.") from None


def _open(path: FilePath) -> AbstractContextManager[IO[bytes]]:
    if path != STDIN:
        return Path(path).open("rb")
    if sys.stdin is None:
        raise InputError("standard input is closed. Name a file.")
    return nullcontext(sys.stdin.buffer)


def _regrouped(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Join small pieces, since a compressed file may hold a stream for each line."""
    held: list[bytes] = []
    missing = HEAD_BYTES
    for piece in filter(None, pieces):
        held.append(piece)
        missing -= len(piece)
        if missing <= 0:
            yield b"".join(held)
            held, missing = [], CHUNK_BYTES // 2
    if held:
        yield b"".join(held)
