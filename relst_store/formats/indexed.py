"""FASTA as samtools reads it at random: with a .fai, and in BGZF with a .gzi.

The three are described in the SAM specification and in htslib's manual pages.
"""

import struct
from collections.abc import Callable, Iterable
from typing import Any

_BLOCK_BYTES = 0xFF00
"""What bgzip puts in a block. However it deflates, that fits the limit of 64 kB."""
_LEVEL = 2
_HEADER = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0"
_FRAME_BYTES = len(_HEADER) + 10
_END = _HEADER + b"\x1b\0\x03\0" + bytes(8)


def fai(contigs: Iterable[tuple[str, int]], width: int) -> bytes:
    """Return the index of these (header, length), as `write_fasta` writes them.

    Like samtools, it leaves out a contig that has no letters.
    """
    rows, offset = [], 0
    for header, length in contigs:
        offset += len(header.encode()) + 2
        if line := min(width or length, length):
            rows.append(f"{header.split(maxsplit=1)[0]}\t{length}\t{offset}\t{line}\t{line + 1}\n")
            offset += length + -(-length // line)
    return "".join(rows).encode()


class BgzfWriter:
    """Compresses what it is given, and passes that to `write`."""

    def __init__(self, write: Callable[[bytes], object]) -> None:
        self._write, self._held = write, bytearray()
        self._block_ends = [0]

    def write(self, data: Any) -> None:
        self._held += data
        whole = len(self._held) - len(self._held) % _BLOCK_BYTES
        for start in range(0, whole, _BLOCK_BYTES):
            self._put(self._held[start : start + _BLOCK_BYTES])
        del self._held[:whole]

    def finish(self) -> bytes:
        """End the file, and return its .gzi: where each block but the first starts, both ways."""
        if self._held:
            self._put(self._held)
        self._write(_END)
        starts = self._block_ends[1:-1]
        pairs = (struct.pack("<QQ", at, n * _BLOCK_BYTES) for n, at in enumerate(starts, 1))
        return struct.pack("<Q", len(starts)) + b"".join(pairs)

    def _put(self, data: bytearray) -> None:
        from isal import isal_zlib

        deflated = isal_zlib.compress(data, _LEVEL, -isal_zlib.MAX_WBITS)
        size, ending = len(deflated) + _FRAME_BYTES, (isal_zlib.crc32(data), len(data))
        self._write(_HEADER + struct.pack("<H", size - 1) + deflated + struct.pack("<II", *ending))
        self._block_ends.append(self._block_ends[-1] + size)
