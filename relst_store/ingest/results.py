"""What adding and restoring report."""

from typing import Literal, NamedTuple

from relst_store.errors import RelstError

Status = Literal["added", "skipped", "failed"]


class Outcome(NamedTuple):
    """An `Added` that still has its error to raise."""

    name: str
    source: str
    status: Status
    error: RelstError | None = None


class Added(NamedTuple):
    """What became of one genome of a batch."""

    name: str
    source: str
    """The file that it came from."""
    status: Status
    """"added", "skipped" (it was there already) or "failed"."""
    error: str | None = None
    """Why it failed."""


class VcfResult(NamedTuple):
    """What became of a VCF's haplotypes, and of the calls that could not be taken as they stand."""

    added: list[Added]
    records: int
    skipped: dict[str, int]
    """For each reason that arose, how many records were skipped in at least one haplotype.

    The reasons are "overlap", "star", "breakend", "symbolic" and "no_genotype".
    """
    unphased: int
    """Heterozygous calls whose alleles were taken in the order written."""
    missing: int
    """Calls that have a ".", or a "*" that no deletion covers."""
    lines: list[str]
    """The same, as sentences: none if every call was applied."""
