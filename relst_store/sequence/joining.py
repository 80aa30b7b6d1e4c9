"""Many targets of one reference as one sequence, so that they share the cost of calls from Python.

Each keeps its end symbol, which is how they are told apart. The result is only for reading: the
parts that its tree would use overlap in the reference, and it has no lower case.
"""

import numpy as np

from relst_store.alphabet import END
from relst_store.native import Bytes, Struct, StructArray, Words, kernel
from relst_store.sequence.contigs import Contigs
from relst_store.sequence.letters import Letters, unpack_symbols
from relst_store.sequence.patches import BYTE_OF, Patches, patch_in_bucket, patch_key
from relst_store.sequence.segments import Alignment
from relst_store.sequence.sequence import Sequence
from relst_store.sequence.stretches import GenomeText
from relst_store.sequence.text import Text
from relst_store.succinct.packed import PackedInts, get
from relst_store.succinct.sparse import SortedInts


class _Columns(Struct):
    contig_starts: Words
    flipped: Bytes
    headers: Bytes
    starts: Words
    sources: Words
    reference_starts: Words
    text_starts: Words
    patches: Words
    literals: Bytes


def joined(targets: StructArray[GenomeText], reference: Letters) -> Sequence:
    length, contigs, header_bytes, segments, parts, patches, literals = _count(targets)
    out = _Columns(
        np.full(contigs + 1, length),
        np.empty(contigs, np.uint8),
        np.empty(header_bytes, np.uint8),
        np.full(segments + 1, length),
        np.empty(segments, np.int64),
        np.empty(parts, np.int64),
        np.empty(parts, np.int64),
        np.empty(patches, np.int64),
        np.empty(literals, np.uint8),
    )
    _gather(targets, out)
    order = out.reference_starts.argsort()
    alignment = Alignment(
        length,
        SortedInts.of(out.starts, length),
        PackedInts.of(out.sources),
        Patches.of_keys(out.patches, length),
        SortedInts.of(out.reference_starts[order], reference.length),
        PackedInts.of(out.text_starts[order]),
    )
    text = Text(alignment, Letters.pack([BYTE_OF[out.literals]]), reference)
    return Sequence(Contigs.at(out.contig_starts, out.flipped, out.headers, order[:0]), text)


def genome_starts(sequence: Sequence) -> Words:
    """Return where each genome of a sequence starts, and then where the last ends."""
    ends = sequence.contigs.starts[1:]
    return np.append(0, ends[sequence.text.take(ends - 1) == END])


@kernel
def _count(targets: StructArray[GenomeText]) -> tuple[int, int, int, int, int, int, int]:
    length = contigs = header_bytes = segments = parts = patches = literals = 0
    for i in range(len(targets)):
        own, alignment = targets[i].contigs, targets[i].text.alignment
        length, literals = length + alignment.length, literals + targets[i].text.literals.length
        contigs, header_bytes = contigs + len(own.flipped), header_bytes + len(own.headers)
        segments, parts = segments + alignment.sources.length, parts + alignment.text_starts.length
        patches += alignment.patches.keys.lows.length
    return length, contigs, header_bytes, segments, parts, patches, literals


@kernel
def _gather(targets: StructArray[GenomeText], out: _Columns) -> None:
    origin = contig = byte = segment = part = patch = literal = 0
    for target in range(len(targets)):
        own, text = targets[target].contigs, targets[target].text
        alignment, keys = text.alignment, text.alignment.patches.keys
        for i in range(len(own.flipped)):
            out.contig_starts[contig], out.flipped[contig] = origin + own.starts[i], own.flipped[i]
            contig += 1
        for i in range(len(own.headers)):
            out.headers[byte], byte = own.headers[i], byte + 1
        for i in range(alignment.sources.length):
            source = get(alignment.sources, i)
            out.starts[segment] = origin + get(alignment.starts.values, i)
            out.sources[segment] = source + literal * (source >= text.reference.length)
            segment += 1
        for i in range(alignment.text_starts.length):
            out.reference_starts[part] = get(alignment.reference_starts.values, i)
            out.text_starts[part], part = origin + get(alignment.text_starts, i), part + 1
        for bucket in range(keys.directory.length - 1):
            for rank in range(get(keys.directory, bucket), get(keys.directory, bucket + 1)):
                position, symbol, opens_run = patch_in_bucket(alignment.patches, bucket, rank)
                out.patches[patch] = patch_key(origin + position, symbol, opens_run > 0)
                patch += 1
        unpack_symbols(text.literals, 0, out.literals[literal:])
        origin, literal = origin + alignment.length, literal + text.literals.length
