"""A read set as a group of an archive: columns of varints, which zstd codes well."""

import numpy as np

from relst_store.alphabet import LETTERS
from relst_store.native import Words
from relst_store.sequence.intervals import Intervals
from relst_store.sequence.letters import NO_RUNS, Letters
from relst_store.sequence.patches import Patches
from relst_store.sequence.reads import Reads
from relst_store.sequence.sequence import Sequence
from relst_store.storage.archive import varints
from relst_store.storage.archive.checks import checked_codes, require
from relst_store.storage.damage import blaming
from relst_store.storage.entry import Entry


def encode_reads(reads: Reads) -> bytes:
    """Return the group's `numbers`. Its `letters` are the literals."""
    runs, letters = reads.patches.runs(0, reads.length)
    jumps, case = reads.jumps.values.unpack()[:-1], reads.case_changes.unpack()
    return varints.encode(
        [len(jumps), len(letters), len(case), reads.literals.length],
        reads.lengths(),
        reads.unpacked_steps(),
        np.diff(jumps, prepend=0),
        reads.jump_sources.unpack(),
        runs.gaps(reads.length).lengths[:-1],
        runs.lengths,
        letters.astype(np.int64),
        np.diff(case, prepend=0),
    )


def decode_reads(numbers: bytearray, codes: bytearray, entry: Entry, reference: Sequence) -> Reads:
    """Return a read set that kernels can safely take, or raise Flaw."""
    with blaming("numbers"):
        sizes, rest = varints.split(varints.decode(np.frombuffer(numbers, np.uint8)), 4)
        jump_count, patch_count, case_count, literal_count = sizes.tolist()
        counts = *[entry.contigs] * 2, *[jump_count] * 2, *[patch_count] * 3, case_count
        lengths, steps, jumps, jump_sources, gaps, widths, letters, case, rest = varints.split(
            rest, *counts
        )
        require(not len(rest) and lengths.sum() == entry.length, "its tables have the wrong size")
        require(np.isin(letters, list(LETTERS)).all(), "a patch has an unknown letter")
        ends, jumps, case = (lengths + 1).cumsum() - 1, jumps.cumsum(), case.cumsum()
        run_ends = (gaps + widths).cumsum()
        reads, runs = Intervals(ends - lengths, ends), Intervals(run_ends - widths, run_ends)
        require(widths.all() and _lie_in(runs, reads), "a patch lies outside its read")
        require(
            np.diff(jumps, prepend=0).all() and _lie_in(Intervals(jumps - 1, jumps + 1), reads),
            "a jump lies outside its read",
        )
        require(
            case_count % 2 == 0 and case.max(initial=0) <= ends[-1],
            "its lower-case runs do not fit its reads",
        )
        starts, sources = (
            np.append(reads.starts, jumps),
            np.append((steps >> 1).cumsum(), jump_sources),
        )
        _check_sources(starts, sources, ends, runs, literal_count, reference)
    with blaming("letters"):
        literals = Letters(literal_count, checked_codes(codes, literal_count), *NO_RUNS)
    patches = Patches.of(runs, letters.astype(np.uint8), int(ends[-1]) + 1)
    return Reads.of(lengths, steps, jumps, jump_sources, patches, literals, case)


def _lie_in(stretches: Intervals, reads: Intervals) -> bool:
    read, is_held = reads.holding(stretches.starts)
    return bool(is_held.all() and (stretches.ends <= reads.ends[read]).all())


def _check_sources(
    starts: Words,
    sources: Words,
    ends: Words,
    patched: Intervals,
    literals: int,
    reference: Sequence,
) -> None:
    """Require each segment to lie in its source, and to copy no end of a contig into a read."""
    order, length = starts.argsort(kind="stable"), reference.text.length
    starts, sources = starts[order], sources[order]
    sizes = np.minimum(np.append(starts[1:], ends[-1]), ends[ends.searchsorted(starts)]) - starts
    limits = np.where(sources < length, length, length + literals)
    require((sources + sizes <= limits).all(), "its segments lie outside their sources")
    marks = reference.contigs.starts[1:]
    segment, _, copied = Intervals(sources, sources + sizes).overlaps(Intervals(marks - 1, marks))
    positions = copied.starts - sources[segment] + starts[segment]
    require(patched.holding(positions)[1].all(), "its text does not break where its reads end")
