"""A target's text from start to end, as copies and as runs of one symbol, for kernels to walk."""

from relst_store.native import Struct, Words, helper, inline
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
