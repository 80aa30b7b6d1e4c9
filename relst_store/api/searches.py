"""Makes searches from the arguments of public calls, which it checks."""

from relst_store.api.arguments import ALGORITHMS, MEM_KINDS, at_least, both_strands, choice, flag
from relst_store.errors import InputError
from relst_store.query.searches import (
    Count,
    Locate,
    Loci,
    MatchingStatistics,
    Mems,
    Repeats,
    Unique,
)
from relst_store.search.inexact.tolerance import Tolerance


def tolerance(mismatches: int, edits: int, iupac: bool) -> Tolerance:
    mismatches, edits = at_least("mismatches", mismatches, 0), at_least("edits", edits, 0)
    if mismatches and edits:
        raise InputError("give mismatches or edits, not both. A mismatch counts as an edit.")
    return Tolerance(mismatches or edits, edits > 0, flag("iupac", iupac))


def count(strand: str, mismatches: int, edits: int, iupac: bool, circular: bool = False) -> Count:
    return Count(
        both_strands(strand), tolerance(mismatches, edits, iupac), flag("circular", circular)
    )


def locate(
    strand: str,
    mismatches: int,
    edits: int,
    iupac: bool,
    max_hits: int | None,
    circular: bool = False,
) -> Locate:
    options = both_strands(strand), tolerance(mismatches, edits, iupac), _most(max_hits)
    return Locate(*options, circular=flag("circular", circular))


def _most(max_hits: int | None) -> int | None:
    return None if max_hits is None else at_least("max_hits", max_hits, 1)


def loci(
    strand: str, mismatches: int, edits: int, iupac: bool, carriers: bool, recombinants: bool
) -> Loci:
    flags = flag("carriers", carriers), flag("recombinants", recombinants)
    return Loci(both_strands(strand), tolerance(mismatches, edits, iupac), *flags)


def matching_statistics(strand: str, algorithm: str) -> MatchingStatistics:
    return MatchingStatistics(both_strands(strand), choice("algorithm", algorithm, ALGORITHMS))


def mems(
    min_length: int,
    kind: str,
    strand: str,
    min_count: int,
    max_hits: int | None,
    counts_only: bool = False,
) -> Mems:
    options = at_least("min_length", min_length, 1), choice("kind", kind, MEM_KINDS), counts_only
    if at_least("min_count", min_count, 1) > 1 and kind == "mum":
        raise InputError("a MUM occurs once, so none has a higher count. Search for SMEMs.")
    return Mems(both_strands(strand), *options, int(min_count), _most(max_hits))


def repeats(min_length: int, strand: str) -> Repeats:
    return Repeats(both_strands(strand), at_least("min_length", min_length, 1))


def unique(k: int, strand: str, cover: bool) -> Unique:
    return Unique(both_strands(strand), at_least("k", k, 1), flag("cover", cover))
