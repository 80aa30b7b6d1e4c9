"""Extends a match that has one row by reading the reference's text, eight letters at a time.

Only a common row can be extended so, and only within its block. Its bookmark is its position in the
reference, from which the inverse suffix array leads back to a row. A basic tree's common rows
say nothing about the text, so it takes steps.
"""

from relst_store.index import capabilities
from relst_store.index.capabilities import LANES, WALKS, LoneMatches
from relst_store.index.plain.index import reference_isa, reference_sa
from relst_store.index.relative.edits import correct_target_row, guess_target_row, prefetch_bucket
from relst_store.index.relative.fm import FOUND_WORDS, find_lanes, found_row
from relst_store.index.relative.index import GenomeIndex
from relst_store.native import Bytes, Words, implements, prefetch, scratch
from relst_store.sequence.letters import bases_before, common_suffix
from relst_store.sequence.patches import prefetch_patches, unpatched_before
from relst_store.sequence.segments import place_in_segment
from relst_store.succinct.small_large import NOWHERE


@implements(capabilities.compare_lanes)
def compare_lanes(index: GenomeIndex, symbols: Bytes, matches: LoneMatches) -> None:
    places, common, sources, count = scratch(FOUND_WORDS), scratch(WALKS), scratch(WALKS), 0
    for first in range(0, len(matches.row), LANES):
        rows = matches.row[first : first + LANES]
        find_lanes(index, rows, places)
        for lane in range(len(rows)):
            at = found_row(places, lane)
            common[count], sources[count] = first + lane, at.reference_row
            matches.position[first + lane] = NOWHERE
            count += 1 - (at.is_inserted | index.is_basic)
    reference_sa(index.reference, sources[:count])

    # Each search is a chain of loads. In a short loop of its own, several overlap.
    letters, alignment = index.text.reference, index.text.alignment
    positions, rooms = scratch(WALKS), scratch(WALKS)
    for i in range(count):
        prefetch(letters.codes, (sources[i] - 8) >> 2)
        positions[i] = rooms[i] = sources[i]
        if index.is_target:
            positions[i], rooms[i] = place_in_segment(alignment, sources[i])
    if index.is_target:
        for i in range(count):
            prefetch_patches(alignment.patches, positions[i])
        for i in range(count):
            rooms[i] = min(rooms[i], unpatched_before(alignment.patches, positions[i]))
    for i in range(count):
        # A block's first row follows another letter than its partner does, so it is not common.
        rooms[i] = min(max(rooms[i] - 1, 0), bases_before(letters, sources[i]))
        prefetch(symbols, matches.end[common[i]] - 8)
    for i in range(count):
        match = common[i]
        reach = min(matches.reach[match], rooms[i])
        agreed = common_suffix(letters, sources[i], symbols[: matches.end[match]], reach)
        matches.differs[match], matches.reach[match] = agreed < reach, agreed
        matches.row[match], matches.position[match] = sources[i] - agreed, positions[i] - agreed


@implements(capabilities.land_lanes)
def land_lanes(index: GenomeIndex, bookmarks: Words) -> None:
    reference_isa(index.reference, bookmarks)
    if index.is_target:
        partners, guesses, edits = bookmarks, scratch(WALKS), index.relative.edits
        for i in range(len(partners)):
            guesses[i] = guess_target_row(edits, index.length, partners[i])
            prefetch_bucket(edits, guesses[i])
        for i in range(len(partners)):
            row, found = correct_target_row(edits, index.length, partners[i], guesses[i])
            bookmarks[i] = row if found else NOWHERE
