"""One loop over the streams of a gzip, xz, bz2 or zstd file.

Each format lets a file hold many streams end to end, as `cat` and parallel compressors leave them.
Python's own readers of xz and bz2 take whatever does not start a stream for the end of the file, so
they lose the rest without a word. Here every byte must belong to a stream or to padding.
"""

import re
import sys
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

_INPUT_BYTES = 1 << 17
"""The least that a new stream is given at once: ISA-L cannot resume inside a gzip header."""
_ZSTD_WINDOW_BITS = 31
"""The most that `zstd --long` uses. The library's default stops at 27."""
_BGZF_BLOCK = re.compile(rb"(?s)\x1f\x8b\x08\x04.{8}BC")


class BrokenStream(Exception):
    """A compressed file cannot be read whole. The text completes "the file ..."."""


class Codec(NamedTuple):
    """A compression format."""

    name: str
    magic: re.Pattern[bytes]
    decompressor: Callable[[], Any]
    """Makes an object like `lzma.LZMADecompressor`, which reads one stream."""
    padding: int | None
    """Zero bytes may follow a stream in multiples of this."""


def _gzip() -> Any:
    from isal import igzip_lib

    return igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_GZIP)


def _xz() -> Any:
    import lzma

    return lzma.LZMADecompressor(lzma.FORMAT_XZ)


def _bz2() -> Any:
    import bz2

    return bz2.BZ2Decompressor()


def _zstd() -> Any:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd

    options: dict[int, int] = {zstd.DecompressionParameter.window_log_max: _ZSTD_WINDOW_BITS}
    return zstd.ZstdDecompressor(options=options)


_CODECS = (
    Codec("gzip", re.compile(rb"\x1f\x8b"), _gzip, 1),
    Codec("xz", re.compile(rb"\xfd7zXZ\0"), _xz, 4),
    Codec("bz2", re.compile(rb"BZh"), _bz2, 1),
    # The second form is a skippable frame, in which tools keep their own data.
    Codec("zstd", re.compile(rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18"), _zstd, None),
)


def codec_of(head: bytes) -> Codec | None:
    """Return the format of a file that starts with `head`, or None if it is not compressed."""
    return next((codec for codec in _CODECS if codec.magic.match(head)), None)


def decompress(
    codec: Codec, head: bytes, read: Callable[[int], bytes], most: int
) -> Iterator[bytes]:
    """Yield the content of every stream, in pieces of at most `most` bytes.

    The file is `head`, and then what `read` gives. Raises `BrokenStream`.
    """
    data, lacks_end_marker = head, False
    while data := _next_stream(codec, data, read):
        is_bgzf, is_empty = bool(_BGZF_BLOCK.match(data)), True
        stream = codec.decompressor()
        while not stream.eof:
            if stream.needs_input and not data and not (data := read(_INPUT_BYTES)):
                raise BrokenStream("is cut short")
            try:
                piece, data = stream.decompress(data, most), b""
            except MemoryError:
                raise
            except Exception as error:  # each codec has its own type
                raise BrokenStream(f"is damaged ({error})") from None
            is_empty &= not piece
            yield piece
        data, lacks_end_marker = stream.unused_data, is_bgzf and not is_empty
    if lacks_end_marker:  # bgzip closes a file with an empty block
        raise BrokenStream("has no end marker, which bgzip writes, so it is cut short")


def _next_stream(codec: Codec, data: bytes, read: Callable[[int], bytes]) -> bytes:
    """Pass over padding, and return the start of the next stream, or nothing at the file's end."""
    zeros = 0
    while True:
        if len(data) < _INPUT_BYTES:
            data += read(_INPUT_BYTES)
        if not codec.padding or not data.startswith(b"\0"):
            break
        rest = data.lstrip(b"\0")
        data, zeros = rest, zeros + len(data) - len(rest)
    if (codec.padding and zeros % codec.padding) or (data and not codec.magic.match(data)):
        raise BrokenStream("is damaged (a stream is followed by other data)")
    return data
