"""Every search by brute force, on the contigs as the user gave them."""

import collections
import random

import numpy as np
from pairs import mutated, naive_matching_statistics, reverse_complement

MEANINGS = {"R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC", "N": "ACGT"}
MEANINGS |= {"B": "CGT", "D": "AGT", "H": "ACT", "V": "ACG", "X": "ACGT"}
MEANINGS |= {base: base for base in "ACGT"}


def batch(queries):
    letters = np.frombuffer("".join(queries).encode(), np.uint8)
    return letters, np.cumsum([0, *map(len, queries)])


def rows(batches):
    """List the rows of one genome's hits, less their last column if that is the genome's number."""
    tables = (each[: -1 if hasattr(each, "genome") else None] for each in batches)
    return [row for columns in tables for row in zip(*(c.tolist() for c in columns), strict=True)]


def pieces(contigs, count, lengths, rate=0.0):
    rng, whole = random.Random(count), "".join(contigs)
    for _ in range(count):
        start = rng.randrange(len(whole))
        piece = mutated(rng, whole[start : start + rng.choice(lengths)], rate) or "A"
        yield reverse_complement(piece) if rng.random() < 0.5 else piece


def cost(wanted, letter, iupac):
    if letter in "NX":
        return 0 if wanted == letter else 99
    return not (set(MEANINGS[letter]) <= set(MEANINGS[wanted]) if iupac else wanted == letter)


def hits(contigs, pattern, both, mismatches=0, iupac=False):
    """List (contig, start, end, reverse, mismatches)."""
    found = []
    for number, contig in enumerate(contigs):
        if len(contig) < len(pattern):
            continue
        windows = np.lib.stride_tricks.sliding_window_view(batch([contig])[0], len(pattern))
        for reverse, strand in enumerate([pattern, reverse_complement(pattern)][: 1 + both]):
            costs = np.zeros((len(pattern), 256), int)
            for letter in set(contig):
                costs[:, ord(letter)] = [cost(wanted, letter, iupac) for wanted in strand]
            wrong = costs[np.arange(len(pattern)), windows].sum(axis=1)
            for start in np.flatnonzero(wrong <= mismatches).tolist():
                found.append((number, start, start + len(pattern), reverse, wrong[start]))
    return sorted(found)


def near_stretches(contigs, pattern, both, edits, iupac=False):
    """List (contig, start, end, reverse, edits), from a table of distances for each start."""
    found = []
    for number, contig in enumerate(contigs):
        for reverse, strand in enumerate([pattern, reverse_complement(pattern)][: 1 + both]):
            costs = {each: [cost(wanted, each, iupac) for wanted in strand] for each in set(contig)}
            substituted = np.array([costs[letter] for letter in contig], int)
            inserted = np.array([99 if letter in "NX" else 1 for letter in contig], int)[:, None]
            ramp = np.arange(len(pattern) + 1)
            table = np.tile(ramp, (len(contig) + 1, 1))
            for length in range(1, min(len(pattern) + edits, len(contig)) + 1):
                old, table = table[:-1], table[:-1] + inserted[length - 1 :]
                table[:, 1:] = np.minimum(table[:, 1:], old[:, :-1] + substituted[length - 1 :])
                table = np.minimum.accumulate(table - ramp, axis=1) + ramp
                for start in np.flatnonzero(table[:, -1] <= edits).tolist():
                    found.append((number, start, start + length, reverse, table[start, -1]))
    return found


def overlap(one, other):
    return one[::3] == other[::3] and one[1] < other[2] and other[1] < one[2]


def sites(stretches, length):
    kept = []
    for each in sorted(stretches, key=lambda s: (s[4], abs(s[2] - s[1] - length), s[2] - s[1], s)):
        if not any(overlap(each, other) for other in kept):
            kept.append(each)
    return sorted(kept, key=lambda site: (site[0], site[1], site[3]))


def mems(contigs, query, shortest, both):
    """List (query_start, query_end, contig, start, reverse), from the table of common prefixes."""
    found = []
    for number, contig in enumerate(contigs):
        for reverse, strand in enumerate([query, reverse_complement(query)][: 1 + both]):
            letters = batch([contig])[0]
            table = np.zeros((len(strand) + 2, len(contig) + 2), np.int32)
            for i in reversed(range(len(strand))):
                if strand[i] in "ACGT":
                    table[i + 1, 1:-1] = (table[i + 2, 2:] + 1) * (letters == ord(strand[i]))
            for i, j in np.argwhere((table[1:, 1:] >= shortest) & (table[:-1, :-1] == 0)).tolist():
                length = int(table[i + 1, j + 1])
                start = len(query) - i - length if reverse else i
                found.append((start, start + length, number, j, reverse))
    return sorted(found)


def smems(every):
    spans = {match[:2] for match in every}
    outer = {(a, b) for a, b in spans if sum(c <= a and b <= d for c, d in spans) == 1}
    return [match for match in every if match[:2] in outer]


def occurrences(texts, piece, both):
    pieces = [piece, reverse_complement(piece)][: 1 + both]
    return sum(
        text.startswith(each, i) for text in texts for each in pieces for i in range(len(text))
    )


def mums(contigs, query, every, both):
    return [
        match
        for match in smems(every)
        if all(
            occurrences(texts, query[match[0] : match[1]], both) == 1
            for texts in (contigs, [query])
        )
    ]


def kmers(contigs, k, both):
    """Map each k-mer of bases to its copies, as (contig, start, reverse)."""
    copies = collections.defaultdict(list)
    for number, contig in enumerate(contigs):
        for start in range(len(contig) - k + 1):
            if set(kmer := contig[start : start + k]) <= set("ACGT"):
                copies[kmer].append((number, start, 0))
                if both:
                    copies[reverse_complement(kmer)].append((number, start, 1))
    return copies


def repeats(contigs, shortest, both):
    """List each maximal repeat's length and sorted copies, by extending all copies to the right."""

    def beside(copy, length, right):
        number, start, reverse = copy
        position = start + length if right != reverse else start - 1
        letter = contigs[number][position : position + 1] if position >= 0 else ""
        letter = reverse_complement(letter) if reverse else letter
        return letter if letter in ("A", "C", "G", "T") else copy

    found = []
    pending = [(shortest, copies) for copies in kmers(contigs, shortest, both).values()]
    while pending:
        length, copies = pending.pop()
        if len({beside(copy, length, False) for copy in copies}) < 2:
            continue
        longer = collections.defaultdict(list)
        for number, start, reverse in copies:
            longer[beside((number, start, reverse), length, True)].append(
                (number, start - reverse, reverse)
            )
        if len(longer) > 1 and min(copies)[2] == 0:
            found.append((length, sorted(copies)))
        pending += [(length + 1, some) for some in longer.values()]
    return sorted(found, key=lambda repeat: (repeat[1][0], -repeat[0]))


def longest_matches(contigs, query, both):
    text = "|".join([*contigs, *map(reverse_complement, contigs if both else [])])
    return naive_matching_statistics(text, query)
