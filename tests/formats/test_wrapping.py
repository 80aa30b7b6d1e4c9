"""A file is called regular exactly if `write_fasta` gives it back."""

import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relst_store.errors import InputError
from relst_store.formats import fasta
from relst_store.formats.wrapping import Watcher, provenance_of

CONTIGS = st.lists(st.text("ACGTn", max_size=13), min_size=1, max_size=4).filter(any)
BLEMISHES = [b"", b"\n", b" ", b"\r", b"A", b"\t", b"\n;note\n", b"\xef\xbb\xbf", b"\xe9", b"-"]


def written(records, width):
    out = io.BytesIO()
    for header, letters in records:
        fasta.write_fasta(out, header, [letters], width)
    return out.getvalue()


def read(text, step):
    with pytest.MonkeyPatch.context() as patch:
        chunks = [text[at : at + step] for at in range(0, len(text), step)]
        patch.setattr(fasta, "read_chunks", lambda _: iter(chunks))
        patch.setattr("relst_store.formats.io.text.LONG_LINE_BYTES", 9)
        records = list(fasta.read_fasta("a.fa", True, watcher=(watcher := Watcher())))
    return records, provenance_of(watcher.records)


@settings(max_examples=600, derandomize=True, deadline=None)
@given(CONTIGS, st.integers(0, 6), st.sampled_from([5, 7, 999]), st.data())
def test_regular_files_and_no_others_come_back(contigs, width, step, data):
    clean = "".join(
        f">c{number} x\n"
        + "".join(f"{own[at : at + (width or 99)]}\n" for at in range(0, len(own), width or 99))
        for number, own in enumerate(contigs)
    ).encode()
    assert "irregular" not in read(clean, step)[1]
    at, blemish = data.draw(st.integers(0, len(clean))), data.draw(st.sampled_from(BLEMISHES))
    for text in clean, clean[:at] + blemish + clean[at + data.draw(st.booleans()) :]:
        try:
            records, lines = read(text, step)
        except InputError:
            continue
        is_same = written(records, lines["line_width"]) == text
        is_marked = b"\xef\xbb\xbf" in text  # a byte order mark counts even inside a header
        assert (is_same and not is_marked) == ("irregular" not in lines), text
        assert is_same or all(written(records, other) != text for other in range(15))


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-8-sig"])
def test_another_encoding_is_irregular(encoding):
    assert read(">a\nACG\nT\n".encode(encoding), 99)[1] == {"line_width": 3, "irregular": True}
