"""Stretches of a genome, from BED, GFF or GTF files, and for a mask from lists of sites too."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple
from urllib.parse import unquote

from relst_store.errors import InputError, NotFoundError, OutOfRangeError
from relst_store.formats.io.numbers import whole_number
from relst_store.formats.io.streams import FilePath, label
from relst_store.formats.regions import no_such_contig
from relst_store.formats.tables.cells import SPACES, tidy
from relst_store.formats.tables.rows import Cells, Layout, read_rows

Warn = Callable[[str], None]

# Ensembl and Biopython write 1 and -1, BLAST writes words, and editors turn a hyphen into a dash.
STRANDS = {
    **dict.fromkeys(("+", "1", "+1", "1.0", "plus", "forward", "fwd", "f"), "+"),
    **dict.fromkeys(("-", "-1", "-1.0", "minus", "reverse", "rev", "r", "\u2212", "\u2013"), "-"),
}
_BED = "contig", "start", "end", "name", "score", "strand", "genome"
"""`locate` and `repeats` write the genome after the six columns of BED."""
_GFF = "contig", "source", "kind", "start", "end", "score", "strand", "phase", "attributes"
_ATTRIBUTE = re.compile(r'(?:^|;) *(\w+)[= ] *"?([^;"]*)')
_NAMES = "Name", "gene_name", "gene", "locus_tag", "ID", "gene_id", "transcript_id"
_LANDMARKS = "region", "source", "chromosome", "contig", "scaffold", "supercontig", "sequence"
"""The kinds of feature with which a GFF file describes a contig itself."""


class Interval(NamedTuple):
    """A stretch, 0-based and half-open. `strand` is "+", "-" or, if not given, "."."""

    contig: str
    start: int
    end: int
    name: str | None
    strand: str


class _Row(NamedTuple):
    interval: Interval
    cells: Cells

    @property
    def attributes(self) -> dict[str, str]:
        return _attributes(self.cells)


class _Intervals(Layout[_Row]):
    # `seqnames` and `seqid` are left out, since the tables that have them count from 1.
    headings: Mapping[str, tuple[str, ...]] = {
        "contig": ("chrom", "contig", "chr", "chromosome"),
        "start": ("chromstart", "start"),
        "end": ("chromend", "end", "stop"),
        "name": ("name", "query", "pair", "repeat", "gene", "locus", "id", "label", "feature"),
        "strand": ("strand",),
        "genome": ("genome",),
    }
    needed: tuple[set[str], ...] = ({"contig", "start", "end"},)
    expected = "a contig, a start and an end in whole numbers, as in BED, or a row of GFF"
    mend = "Part them by tabs, or head the columns `chrom`, `start` and `end`."
    comments = ("#", ";", "track ", "track\t", "browser ", "browser\t")

    def __init__(self, lengths: Mapping[str, int]) -> None:
        self._lengths = lengths

    def unheaded(self, cells: list[str], separator: str, line: str) -> Cells:
        # BED may be cut at any white space, but where it has tabs, a name may hold spaces.
        if separator == SPACES and line.count("\t") > 1 and " " not in line.partition("\t")[0]:
            return {}
        if len(cells) >= 8 and whole_number(tidy(cells[2])) is None:
            attributes = (separator if separator != "\t" else ";").join(cells[8:])
            return dict(zip(_GFF, [*cells[:8], attributes], strict=True))
        return dict(zip(_BED[: 6 + (len(cells) == len(_BED))], cells, strict=False))

    def item(self, cells: Cells) -> _Row | None:
        start = whole_number(cells.get("start", "").strip(" '"))
        end = whole_number(cells.get("end", "").strip(" '"))
        if start is None or end is None:
            return None
        contig, name = cells.get("contig", ""), tidy(cells.get("name", ""))
        contig = str(contig) if contig in self._lengths else tidy(contig)
        if "kind" in cells:
            contig = contig if contig in self._lengths else unquote(contig)
            start, attributes = start - 1, _attributes(cells)
            name = unquote(next(filter(None, map(attributes.get, _NAMES)), ""))
        # Tables that only begin as BED does hold other things in the sixth column.
        strand = STRANDS.get(tidy(cells.get("strand", "")).lower(), ".")
        name = name if name.isprintable() else " ".join(name.split())
        return _Row(
            Interval(contig, start, end, None if name in ("", ".") else name, strand), cells
        )

    def is_known(self, item: _Row) -> bool:
        return item.interval.contig in self._lengths

    def is_last(self, comment: str) -> bool:
        return comment.startswith("##FASTA")


class _Mask(_Intervals):
    headings = {**_Intervals.headings, "site": ("pos", "position", "site", "positions", "sites")}  # noqa: RUF012
    needed = (*_Intervals.needed, {"site"})
    expected = "a row of BED or GFF, or a site counted from 1"

    def unheaded(self, cells: list[str], separator: str, line: str) -> Cells:
        if len(cells) > 2:
            return super().unheaded(cells, separator, line)
        if len(cells) == 2 and cells[0].strip().isdigit() and tidy(cells[0]) not in self._lengths:
            return {}  # a start and an end, or a thousands separator
        return dict(zip(("site", "contig"), cells[::-1], strict=False))

    def item(self, cells: Cells) -> _Row | None:
        if "site" not in cells or "start" in cells:
            return super().item(cells)
        if (site := whole_number(tidy(cells["site"]))) is None:
            return None
        if "contig" not in cells and len(self._lengths) > 1:
            raise InputError("the reference has several contigs. Put a site's contig before it.")
        contig = tidy(cells["contig"]) if "contig" in cells else next(iter(self._lengths))
        return _Row(Interval(contig, site - 1, site, None, "."), cells)


def read_bed(
    path: FilePath,
    lengths: Mapping[str, int],
    *,
    stranded: bool = False,
    is_other_genome: Callable[[str], bool] = lambda name: False,
    warn: Warn = lambda message: None,
) -> Iterator[Interval]:
    """Yield every row of a BED, GFF or GTF file, checked against the contigs' lengths.

    `warn` is told of the first row that is a hit in another genome and, if strands are
    wanted, of the first that has none.
    """
    has_hits = lacks_strands = False
    for number, (interval, cells) in _checked(path, _rows(path, lengths, warn), lengths):
        if not has_hits and "genome" in cells and is_other_genome(genome := tidy(cells["genome"])):
            has_hits = True
            warn(
                f"{label(path)}, line {number}: this is a hit in {genome!r}, but --bed cuts every "
                "row from the one genome. To cut each from its own, use --hits."
            )
        if stranded and not lacks_strands and interval.strand == ".":
            lacks_strands = True
            warn(
                f"{label(path)}, line {number}: column {6 + ('kind' in cells)} gives no strand, "
                "so this row and any like it are taken as +."
            )
        yield interval


def read_loci(
    path: FilePath, lengths: Mapping[str, int], warn: Warn = lambda message: None
) -> list[Interval]:
    """Return the rows of a BED file, or the features of a GFF or GTF file that are no one's parts.

    So a gene stands for its transcripts and its CDS, and the row for a whole contig is left out.
    """
    rows = [row for _, row in _checked(path, _rows(path, lengths, warn), lengths)]
    rows = [row for row in rows if not _is_landmark(row, lengths)]
    wholes = {row.attributes.get("ID") for row in rows}
    genes = {row.attributes.get("gene_id") for row in rows if row.cells.get("kind") == "gene"}

    def is_part(row: _Row) -> bool:
        parents, gene = row.attributes.get("Parent", "").split(","), row.attributes.get("gene_id")
        is_in_gene = gene is not None and gene in genes and row.cells["kind"] != "gene"
        return is_in_gene or any(parent and parent in wholes for parent in parents)

    if loci := [row.interval for row in rows if not is_part(row)]:
        return loci
    raise InputError(f"{label(path)}: the file has no loci. Check the step that wrote it.")


def read_mask(
    path: FilePath, lengths: Mapping[str, int], warn: Warn = lambda message: None
) -> list[Interval]:
    """Return the stretches of a BED or GFF file, or of a list of sites that count from 1.

    Rows on other contigs than those of `lengths` are counted in a warning, unless all are such.
    """
    rows = list(read_rows(path, _Mask(lengths)))
    own = [(number, row) for number, row in rows if row.interval.contig in lengths]
    if own and len(own) < len(rows):
        other = next(row.interval.contig for _, row in rows if row.interval.contig not in lengths)
        warn(
            f"{label(path)}: {len(rows) - len(own):,} of {len(rows):,} rows mask nothing, since "
            f"the reference lacks their contigs, such as {other!r}. Rename or remove them."
        )
    checked = _checked(path, iter(own or rows), lengths)
    return [row.interval for _, row in checked if not _is_landmark(row, lengths)]


def _rows(path: FilePath, lengths: Mapping[str, int], warn: Warn) -> Iterator[tuple[int, _Row]]:
    """Pass over the features that GFF3 lets run past the end of a circular contig."""
    circles, across = set(), []
    for number, row in read_rows(path, _Intervals(lengths)):
        contig, start, end = row.interval[:3]
        if "Is_circular=true" in row.cells.get("attributes", ""):
            circles.add(contig)
        if contig in circles and start < lengths.get(contig, 0) < end:
            across.append(number)
        else:
            yield number, row
    if across:
        warn(
            f"{label(path)}: features that cross the origin of a circular contig were left out: "
            f"{len(across):,}, first on line {across[0]}. Give each as two rows."
        )


def _checked(
    path: FilePath, rows: Iterator[tuple[int, _Row]], lengths: Mapping[str, int]
) -> Iterator[tuple[int, _Row]]:
    for number, row in rows:
        contig, start, end = row.interval[:3]
        if 0 <= start <= end <= lengths.get(contig, -1):
            yield number, row
            continue
        place = f"{label(path)}, line {number}"
        if contig not in lengths:
            raise NotFoundError(f"{place}: {no_such_contig(contig, lengths)}")
        if start < 0:
            raise OutOfRangeError(f"{place}: sites, and positions in GFF, start at 1.")
        size = f"but {contig!r} has {lengths[contig]:,} letters"
        cause = f"before its start at {start + ('kind' in row.cells)}" if start > end else size
        raise OutOfRangeError(f"{place}: the interval ends at {end}, {cause}.")


def _attributes(cells: Cells) -> dict[str, str]:
    return dict(_ATTRIBUTE.findall(cells.get("attributes", "")))


def _is_landmark(row: _Row, lengths: Mapping[str, int]) -> bool:
    contig, start, end = row.interval[:3]
    return row.cells.get("kind") in _LANDMARKS and end - start == lengths[contig]
