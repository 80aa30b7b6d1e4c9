"""A target's text from start to end, as copies and as runs of one symbol, for kernels to walk."""

import numpy as np

from relst_store.native import Struct, StructArray, Words, helper, inline, kernel
from relst_store.sequence.contigs import Contigs
from relst_store.sequence.patches import patch_in_bucket
from relst_store.sequence.text import Text
from relst_store.succinct.packed import get


class GenomeText(Struct):
    """A genome's sequence, as a kernel takes it."""

    contigs: Contigs
    text: Text


@inline
def most_stretches(text: Text) -> int:
    return 2 * text.alignment.patches.keys.lows.length + text.alignment.sources.length + 1


def room_for_stretches(texts: StructArray[GenomeText]) -> tuple[Words, Words]:
    """Return arrays that `list_stretches` can fill for any of the genomes."""
    starts, sources = np.empty((2, _most_stretches(texts) + 1), np.int64)
    return starts, sources


@kernel
def _most_stretches(texts: StructArray[GenomeText]) -> int:
    most = 0
    for genome in range(len(texts)):
        most = max(most, most_stretches(texts[genome].text))
    return most


@helper
def list_stretches(text: Text, starts: Words, sources: Words) -> int:
    """Write where each stretch starts, then the text's length, and return how many there are.

    A copy's source is in the reference followed by the literals. A run's is `~symbol`.
    """
    alignment = text.alignment
    keys = alignment.patches.keys
    count = done = segment = bucket = is_in_run = 0
    for rank in range(keys.lows.length + 1):
        position, symbol, opens_run = alignment.length, 0, 0
        if rank < keys.lows.length:
            while get(keys.directory, bucket + 1) <= rank:
                bucket += 1
            position, symbol, opens_run = patch_in_bucket(alignment.patches, bucket, rank)
        while done < position and not is_in_run:
            while get(alignment.starts.values, segment + 1) <= done:
                segment += 1
            offset = done - get(alignment.starts.values, segment)
            starts[count], sources[count] = done, get(alignment.sources, segment) + offset
            count, done = count + 1, min(get(alignment.starts.values, segment + 1), position)
        starts[count], sources[count] = position, ~symbol
        count, done, is_in_run = count + 1 - is_in_run, position + 1, opens_run
    return count - 1
