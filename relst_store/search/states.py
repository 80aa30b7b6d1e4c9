"""What a genome has of a gene or an assay. Where several states apply, the lowest counts."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from relst_store.native import Words

EXACT, MISMATCH = 0, 1
AT_NS, AT_END = 2, 3
"""It is unknown, because of Ns or IUPAC codes, or because a contig ends there."""
PARTIAL = 4
"""It has pieces of a gene, or a product that lacks the probe."""
TOO_LONG = 5
"""The primers face each other, too far apart."""
ABSENT = 6


class States(NamedTuple):
    """The best that one genome has of some queries, each of which is listed once."""

    query: Words
    state: Words
    details: NDArray[Any]
    """A report's last three columns for each, with NaN where there is no value."""
    sites: Words
    """For each, the `contig, start, end` of the gene, or of both primers."""
