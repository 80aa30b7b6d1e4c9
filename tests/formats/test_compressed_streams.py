import gzip
import io
import random
import struct

import pytest
from input_forms import PACKERS, bgzip

from relst_store.errors import InputError
from relst_store.formats.io import compression
from relst_store.formats.io.streams import HEAD_BYTES, read_chunks

FIRST, SECOND = b">chr1\nGATTACAGGCTTAACCGT\n", b">chr2\nTTGACCATGCAAGTCGGC\n"


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "file").write_bytes(content)
        return list(read_chunks(tmp_path / "file"))

    return read


@pytest.mark.parametrize("packer", PACKERS)
def test_many_streams_are_one_file(read, packer):
    rng = random.Random(0)
    parts = [b"", *(rng.randbytes(rng.choice([0, 1, 999, 30_000])) for _ in range(40)), b""]
    chunks = read(b"".join(map(PACKERS[packer], parts)))
    assert b"".join(chunks) == b"".join(parts) and len(chunks[0]) >= HEAD_BYTES and all(chunks)


@pytest.mark.parametrize("packer", ["gzip", "xz", "bz2"])
@pytest.mark.parametrize("zeros", [4, 1 << 19])
def test_padding_is_passed_over(read, packer, zeros):
    pack, padding = PACKERS[packer], bytes(zeros)
    assert read(pack(FIRST) + padding + pack(SECOND) + padding) == [FIRST + SECOND]


@pytest.mark.parametrize("packer", PACKERS)
def test_no_flipped_byte_or_cut_loses_a_later_stream(read, packer):
    first, second = PACKERS[packer](FIRST), PACKERS[packer](SECOND)
    for at, byte in enumerate(second):
        try:
            found = read(first + second[:at] + bytes([byte ^ 0x55]) + second[at + 1 :])
        except InputError:
            continue
        assert found == [FIRST + SECOND]
    for kept in (1, 3, len(second) - 1):
        with pytest.raises(InputError, match=r"cut short|damaged"):
            read(first + second[:kept])


@pytest.mark.parametrize(
    "content",
    [
        PACKERS["xz"](FIRST) + bytes(3) + PACKERS["xz"](SECOND),
        PACKERS["zstd"](FIRST) + bytes(4),
        PACKERS["bz2"](FIRST) + SECOND,
        PACKERS["xz"](FIRST) + PACKERS["gzip"](SECOND),
        PACKERS["gzip"](FIRST) + bgzip(SECOND)[:-28],
    ],
    ids=["odd padding", "zstd padding", "plain text", "another format", "no end marker"],
)
def test_other_data_after_a_stream_is_refused(read, content):
    with pytest.raises(InputError, match=r"damaged|cut short"):
        read(content)


def test_gzip_may_follow_bgzip(read):
    assert read(bgzip(FIRST) + gzip.compress(SECOND)) == [FIRST + SECOND]


def test_a_gzip_header_may_lie_across_two_reads(read, monkeypatch):
    monkeypatch.setattr(compression, "_INPUT_BYTES", 61)
    member = io.BytesIO()
    with gzip.GzipFile("a long name.fasta", "wb", fileobj=member) as file:
        file.write(FIRST)
    assert b"".join(read((member.getvalue() + bgzip(SECOND)) * 99)) == (FIRST + SECOND) * 99


@pytest.mark.parametrize("kind", range(16))
def test_skippable_zstd_frames(read, kind):
    skipped, pack = struct.pack("<II", 0x184D2A50 + kind, 3) + b"abc", PACKERS["zstd"]
    assert read(skipped + pack(FIRST) + skipped + pack(SECOND) + skipped) == [FIRST + SECOND]


def test_the_widest_zstd_window(read):
    window, last_raw_block = bytes([(31 - 10) << 3]), (len(FIRST) << 3 | 1).to_bytes(3, "little")
    assert read(b"\x28\xb5\x2f\xfd\0" + window + last_raw_block + FIRST) == [FIRST]
