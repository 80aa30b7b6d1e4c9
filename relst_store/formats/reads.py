"""The reads of a FASTQ or FASTA file, in batches, with their own case and without their names."""

from collections.abc import Iterator

import numpy as np

from relst_store.errors import InputError
from relst_store.formats.entries import open_sequences, read_entries
from relst_store.formats.fastq import read_fastq
from relst_store.formats.io.streams import FilePath, label, refusal
from relst_store.formats.io.text import decode, excerpt
from relst_store.formats.letters import GENOME
from relst_store.formats.ragged import lengths_of, offsets_of
from relst_store.native import Bytes, Words


def read_reads(path: FilePath) -> Iterator[tuple[Bytes, Words]]:
    """Yield letters, and the offsets of one or more reads in them. A fault may come at the end."""
    has_letters = False
    for letters, offsets in _batches(path):
        has_letters |= len(letters) > 0
        if len(offsets) > 1:
            yield letters, offsets
    if not has_letters:
        raise InputError(f"{label(path)}: no read has any letters. Check the step that wrote it.")


def _batches(path: FilePath) -> Iterator[tuple[Bytes, Words]]:
    opened = open_sequences(path)
    if opened.first_line.startswith(b"@"):
        for reads in read_fastq(path, opened.blocks, allow_empty=True, spelling=GENOME):
            yield reads.letters, reads.offsets
    elif opened.first_line.startswith(b">"):
        for _, sequences, _, faults in read_entries(path, opened.blocks, GENOME):
            if faults:
                raise faults[min(faults)]
            letters = np.frombuffer(bytearray().join(sequences), np.uint8)
            yield letters, offsets_of(lengths_of(sequences))
    else:
        cause = (
            f"this is neither FASTQ nor FASTA: it starts with {excerpt(decode(opened.first_line))}."
        )
        raise refusal(path, opened.line_number, cause)
