"""How the genomes of a cohort lie on their reference, with each difference kept once.

A genome follows the reference but for its *variants*. At a *substitution* it has another base, and
stays on the reference. At a *jump* it leaves the reference, has some letters of its own or none,
and rejoins it anywhere. A genome's bases start with a jump that leaves nothing, and end with one
that rejoins nothing: so do those between two letters that are no bases. No genome is on a reference
position twice, as a second copy of a stretch is the letters of a jump.

A *place* is a reference position, or from the reference's length on, one of the variants' letters.
"""

from relst_store.index.alignment.carriers import Carriers, toggle_carriers
from relst_store.native import Bytes, Struct, Words, helper, inline
from relst_store.succinct.packed import PackedInts, get
from relst_store.succinct.sparse import SortedInts, count_at_most


class Variants(Struct):
    """In the order in which a genome meets them along the reference."""

    reference_length: int
    """It also stands for no position."""
    keys: SortedInts
    """Twice the first position that each replaces or comes before, plus 1 for a substitution."""
    rejoins: PackedInts
    letter_starts: SortedInts
    """Where each one's letters start, then where the last end."""
    letters: Bytes
    """As symbols."""
    loci: PackedInts
    """The reference position that each letter corresponds to."""
    carriers: Carriers


class Presence(Struct):
    """Which genomes are on the reference where. That changes at both ends of each jump."""

    changes: SortedInts
    jumps: PackedInts
    """The variant of each change."""
    interval: int
    sets: Words
    """The genomes that are present after every so many changes."""


class Offsets(Struct):
    """Where the stretches of places that each genome passes through lie in its text."""

    places: int
    keys: SortedInts
    """The genome's number times `places`, plus the first place of a stretch."""
    positions: PackedInts
    longest: int
    """The length of the longest text."""
    flips: SortedInts
    """The genome's number times `longest`, plus the start, then the end, of each flipped contig."""


@inline
def variant_after(variants: Variants, position: int) -> int:
    """Return the first variant that a genome can meet once it is on a reference position."""
    return count_at_most(variants.keys, 2 * position)


@inline
def rejoining(variants: Variants, variant: int) -> tuple[int, int]:
    """Return the position at which a variant's carriers go on, and the first variant from there.

    A jump may come straight after a substitution, but not after another jump.
    """
    position, is_substitution = (
        get(variants.rejoins, variant),
        get(variants.keys.values, variant) & 1,
    )
    return position, count_at_most(variants.keys, 2 * position - is_substitution)


@inline
def variant_holding(variants: Variants, place: int) -> int:
    return count_at_most(variants.letter_starts, place - variants.reference_length) - 1


@inline
def first_place(variants: Variants, variant: int) -> int:
    """Return the place of a variant's letters, which is where those of the one before end."""
    return variants.reference_length + get(variants.letter_starts.values, variant)


@helper
def find_present(presence: Presence, carriers: Carriers, position: int, genomes: Words) -> None:
    """Fill a set with the genomes that are on the reference at a position."""
    passed = count_at_most(presence.changes, position)
    nearest = (passed + presence.interval // 2) // presence.interval
    for word in range(carriers.set_words):
        genomes[word] = presence.sets[nearest * carriers.set_words + word]
    known = min(nearest * presence.interval, presence.jumps.length)
    for change in range(min(known, passed), max(known, passed)):
        toggle_carriers(carriers, get(presence.jumps, change), genomes)


@inline
def position_in_text(offsets: Offsets, genome: int, place: int) -> int:
    """Return where a genome's text has a place that the genome passes through."""
    key = genome * offsets.places + place
    stretch = count_at_most(offsets.keys, key) - 1
    return get(offsets.positions, stretch) + key - get(offsets.keys.values, stretch)


@inline
def as_added(offsets: Offsets, genome: int, position: int, length: int) -> tuple[int, int]:
    """Return where a stretch would start had no contig been flipped, and 1 if its own has been."""
    origin, bounds = genome * offsets.longest, offsets.flips.values
    passed = count_at_most(offsets.flips, origin + position) if bounds.length else 0
    if passed & 1:
        return get(bounds, passed - 1) + get(bounds, passed) - 2 * origin - position - length, 1
    return position, 0
