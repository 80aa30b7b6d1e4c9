"""The ways in which people save, pack, pipe and damage a text file."""

import bz2
import gzip
import lzma
import os
import struct
import threading
import zlib
from contextlib import contextmanager

from hypothesis import strategies as st
from numcodecs import Zstd


def bgzip(data):
    def member(part):
        packed = zlib.compress(part, wbits=-15)
        head = bytes.fromhex("1f8b08040000000000ff060042430200")
        tail = struct.pack("<II", zlib.crc32(part), len(part))
        return head + struct.pack("<H", len(packed) + 25) + packed + tail

    return member(data[:9]) + member(data[9:]) + member(b"")


PACKERS = {
    "gzip": lambda data: gzip.compress(data, mtime=0),  # so that tests keep their ids
    "members": lambda data: gzip.compress(data[:9]) + gzip.compress(data[9:]),
    "bgzip": bgzip,
    "xz": lzma.compress,
    "bz2": bz2.compress,
    "zstd": lambda data: bytes(Zstd(checksum=True).encode(data)),
}
FORMS = {
    "clean": str.encode,
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "powershell": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be": lambda text: text.encode("utf-16-be"),
    "latin-1": lambda text: text.encode("latin-1"),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "blank last line": lambda text: (text + "\n").encode(),
    "no final newline": lambda text: text[:-1].encode(),
    "trailing spaces": lambda text: text.replace("\n", " \t\n").encode(),
    **{name: lambda text, pack=pack: pack(text.encode()) for name, pack in PACKERS.items()},
}


@contextmanager
def through_fifo(folder, content):
    path = folder / "fifo"
    os.mkfifo(path)
    writer = threading.Thread(target=path.write_bytes, args=[content], daemon=True)
    writer.start()
    yield path
    writer.join()
    path.unlink()


@st.composite
def damaged(draw, text):
    """Draw `text` in some form, with a few stretches replaced."""
    form = draw(st.sampled_from(["clean"] * 30 + list(FORMS)))
    data = bytearray(FORMS[form](text))
    marks = st.sampled_from([bytes([byte]) for byte in b"\n\r\t >@+;#<,.-|/:*019AN\0\xff"])
    for _ in range(draw(st.integers(1, 3))):
        start = len(data) - draw(st.integers(0, len(data)))
        data[start : start + draw(st.sampled_from([0, 1, 1, 3, 999]))] = draw(
            marks | st.binary(max_size=3)
        )
    return bytes(data)
