"""Each argument of the commands, defined once."""

import argparse
import re
from collections.abc import Callable
from typing import Any

from relst_store.api.arguments import (
    ALGORITHMS,
    INDEX_KINDS,
    LARGEST,
    MEM_KINDS,
    MISSING_CALLS,
    STRANDS,
)
from relst_store.catalog.choosers import ListedIn, Where
from relst_store.errors import InputError


class UsageError(Exception):
    """Arguments that parse, but do not make sense together."""


class Option:
    """The arguments of `add_argument`. `is_path` has the shell complete file names.

    A required argument may be left out if one of the options in `unless` is given.
    """

    def __init__(
        self, *flags: str, is_path: bool = False, unless: tuple["Option", ...] = (), **settings: Any
    ) -> None:
        self.flags, self.is_path, self.unless, self.settings = flags, is_path, unless, settings

    @property
    def dest(self) -> str:
        """The attribute that holds its value."""
        return self.settings.get("dest") or self.flags[-1].lstrip("-").replace("-", "_")

    def but(self, **settings: Any) -> "Option":
        return Option(*self.flags, is_path=self.is_path, **self.settings | settings)


class _Zero(int):
    """A default of 0 that can be told from one that was typed."""


NOT_GIVEN = _Zero()


def _at_least(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not re.fullmatch(r"[0-9][0-9,]{0,29}", text) or int(text.replace(",", "")) < least:
            raise argparse.ArgumentTypeError(f"expected a whole number from {least}, not {text!r}")
        return min(int(text.replace(",", "")), LARGEST)

    return parse


def _share(text: str) -> float:
    if not re.fullmatch(r"0?\.[0-9]{1,9}|0|1(\.0*)?", text):
        raise argparse.ArgumentTypeError(f"expected a share from 0 to 1, such as 0.9, not {text!r}")
    return float(text)


def _size(text: str) -> int:
    from relst_store.construct.budget import parse_size

    try:
        return parse_size(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _names(text: str) -> list[str]:
    names = [name.strip() for name in text.split(",") if name.strip()]
    if not names:
        raise argparse.ArgumentTypeError("expected names separated by commas")
    return names


def _switch(*flags: str, help: str) -> Option:
    return Option(*flags, action="store_true", help=help)


def _number(*flags: str, least: int, help: str, metavar: str = "N", default: Any = None) -> Option:
    shown = "" if default is None else " (default: %(default)s)"
    return Option(
        *flags, type=_at_least(least), metavar=metavar, default=default, help=help + shown
    )


def _least_share(flag: str, help: str) -> Option:
    return Option(
        flag, type=_share, default=0.8, metavar="F", help=f"{help} (default: %(default)s)"
    )


def _file(*flags: str, help: str, metavar: str = "FILE") -> Option:
    return Option(*flags, is_path=True, metavar=metavar, help=help)


def _files(*flags: str, help: str) -> Option:
    return _file(*flags, help=f"{help}; may be repeated").but(action="append")


def _choice(flag: str, choices: tuple[str, ...], help: str) -> Option:
    return Option(flag, choices=choices, default=choices[0], help=f"{help} (default: %(default)s)")


def with_choosers(options: tuple[Option, ...]) -> tuple[Option, ...]:
    """Put --genomes-from and --where after any -g. All three fill one list, `genomes`."""
    return tuple(
        each for own in options for each in (own, *_CHOOSERS * (own.flags == GENOMES.flags))
    )


QUIET = _switch("-q", "--quiet", help="print only results and errors")
STORE = _file("store", metavar="STORE", help="the store's folder")
STORE_OR_ARCHIVE = STORE.but(help="the store's folder, or an archive")
NEW_STORE = STORE.but(help="the store's folder, which is made if need be")
ARCHIVE = _file("archive", help="the archive")
GENOME = Option("genome", metavar="GENOME", help="a genome's name")
GENOMES = Option(
    "-g",
    "--genome",
    dest="genomes",
    action="append",
    metavar="NAME",
    help="use these genomes; may be repeated, and may be a glob (default: all)",
)
_CHOOSERS = (
    _files("--genomes-from", help="use the genomes of a list of names").but(
        dest="genomes", type=ListedIn
    ),
    Option(
        "--where",
        dest="genomes",
        action="append",
        type=Where,
        metavar="EXPR",
        help="use only the genomes for which an SQL expression over the metadata is true",
    ),
)
BY = Option("--by", metavar="EXPR", help="count by a column of the metadata, or an SQL expression")
METADATA = (
    _file("file", help="a table to import; - is stdin").but(nargs="?"),
    Option("--key", metavar="COLUMN", help="the column of names (default: the one that fits most)"),
    Option("--drop", action="append", metavar="COLUMN", help="remove a column; may be repeated"),
)
THREADS = Option(
    "-t",
    "--threads",
    type=_at_least(1),
    metavar="N",
    help="threads (default: every core)",
)
SCHEDULER = Option("--scheduler", metavar="ADDRESS", help="spread the genomes over a Dask cluster")
VERIFY = Option(
    "--verify", action="store_true", default=None, help="check even files that have passed before"
)
STRAND = _choice("--strand", STRANDS, "the strands to search")
SKIP_EXISTING = _switch("--skip-existing", help="pass over genomes that the store already has")
NO_TREE = _switch(
    "--no-tree", help="store a target's sequence alone; its tree is built in memory when needed"
)
MEMORY = Option(
    "--memory",
    type=_size,
    metavar="SIZE",
    help="the most to use for building, such as 16G (default: 60%% of the machine's "
    "memory, or of a lower limit from a cgroup or ulimit)",
)

ADDING = (
    _file("files", help="FASTA files, folders of them, or - for stdin").but(nargs="*", default=[]),
    _files("--list", help="add the genomes of a list of paths, or a table of names and paths"),
    Option("--name", help="the genome's name, if there is one genome (default: the file's)"),
    Option("--reference", metavar="NAME", help="store relative to this one (default: the nearest)"),
    _switch("--as-reference", help="store each genome whole, as a reference"),
    _switch("--keep-orientation", help="do not turn contigs to the reference's strand"),
    _switch("--each-record", help="make a genome of each FASTA record"),
    _switch("--each-folder", help="make a genome of each folder of FASTA files"),
    _switch("--each-sample", help="make a genome of each SAMPLE#HAPLOTYPE in PanSN headers"),
    Option(
        "--group-by",
        metavar="REGEX",
        help="make a genome of the records whose headers agree in the first (group) of REGEX",
    ),
    _switch("--replace", help="let a genome take the place of one of its name"),
    _switch("--ungap", help="drop - and . from the sequence, so that an alignment can be added"),
    _file("--reads", help="add these FASTQ or FASTA files as one read set; - is stdin").but(
        nargs="*", action="extend"
    ),
    _files("--vcf", help="add the haplotypes of a VCF or BCF file, called against --reference"),
    Option(
        "--samples",
        type=_names,
        action="extend",
        metavar="A,B",
        help="with --vcf, add only these samples",
    ),
    Option(
        "--missing",
        choices=MISSING_CALLS,
        help="with --vcf, what a missing call gives (default: reference, or N with --haploid)",
    ),
    _switch("--haploid", help="with --vcf, one genome a sample; mixed bases become IUPAC codes"),
    _file("--contig-map", help="with --vcf, lines of a name in the VCF, a tab and the reference's"),
)
SOURCE = _file("source", metavar="SOURCE", help="the store to copy from")
RENAMING = (
    Option("old", metavar="OLD", help="the genome's name"),
    Option("new", metavar="NEW", help="its new name"),
)
COMPACTING = (
    _switch("--trees", help="build and store the trees that targets lack"),
    _switch("--no-trees", help="keep only the sequences of targets"),
    GENOMES.but(help="add or drop the trees of these genomes; may be a glob (default: all)"),
)
REPAIRING = (
    _file("sources", help="FASTA, archives or stores with lost sequences").but(
        nargs="*", default=[]
    ),
    _switch("--drop", help="remove the genomes that cannot be rebuilt, and their targets"),
)
PATTERNS = (
    Option("patterns", nargs="*", default=[], metavar="PATTERN", help="DNA, in either case"),
    _files("-f", "--file", help="FASTA, FASTQ, or a list or table of patterns; - is stdin").but(
        dest="files", default=[]
    ),
)
MISMATCHES = _number("--mismatches", least=0, default=0, metavar="K", help="allow K substitutions")
EDITS = _number(
    "--edits",
    least=0,
    default=0,
    metavar="K",
    help="allow K substitutions and one-letter gaps",
)
INEXACT = (
    MISMATCHES,
    EDITS,
    _switch("--iupac", help="let a code such as R or N in a pattern match the bases it stands for"),
)
MAX_HITS = _number("--max-hits", least=1, help="stop at N hits for each query in each genome")
CIRCULAR = _switch("--circular", help="take each contig as a circle; a hit may cross its origin")
LOCI = (
    _switch("--carriers", help="add a column with the names of the genomes"),
    _switch("--recombinants", help="add matches that only a recombination of the genomes has"),
)
_HITS = _files("--hits", help="cut each row of locate, mems, amplicon or align from its genome")
_LOCUS = Option(
    "--locus",
    action="append",
    metavar="REGION",
    help="cut what corresponds to a region of one genome; may be repeated",
)
_LOCI = _files("--loci", help="the same for each interval of a BED or GFF file, on its own strand")
WIDTH = _number("-w", "--width", least=0, default=60, help="letters a line, or 0 for one line")
EXTRACTING = (
    GENOME.but(
        unless=(GENOMES, _HITS, _LOCUS, _LOCI), help="a genome; none with -g, --hits or --locus"
    ),
    Option(
        "regions",
        nargs="*",
        default=[],
        metavar="REGION",
        help="CONTIG or CONTIG:START-END, 1-based and inclusive (default: the whole genome)",
    ),
    _files("--bed", help="extract the intervals of a BED, GFF or GTF file; - is stdin"),
    _switch("--stranded", help="with --bed, reverse-complement the intervals on the - strand"),
    _switch("--bed-names", help="name each sequence by its BED name, or by its hit's query"),
    _switch("-i", "--reverse-complement", help="write the other strand, and add /rc to each name"),
    _switch("--plain-headers", help="leave GENOME# out, so that each record has its own header"),
    WIDTH,
    GENOMES.but(help="write these genomes; may be repeated, and may be a glob"),
    Option("--region", action="append", default=[], help="the same as REGION; may be repeated"),
    _HITS,
    _number("--flank", least=0, default=0, help="with --hits, add N letters on either side"),
    _LOCUS,
    _LOCI,
    Option(
        "--reference", metavar="NAME", help="the genome that loci are in (default: the reference)"
    ),
    _switch("--partial", help="give what a genome has of a locus, though it lacks an end"),
)
COMPARING = (
    Option(
        "--reference",
        metavar="NAME",
        help="any genome, to give the coordinates (default: the genomes' only reference)",
    ),
    _files("--mask", help="BED, GFF or 1-based sites to treat as missing in every genome"),
    MEMORY.but(help="the most to use, such as 16G; the rest goes to temporary files"),
)
REGIONS = (
    Option(
        "--region",
        action="append",
        default=[],
        help="only CONTIG or CONTIG:START-END, 1-based and inclusive; may be repeated",
    ),
    _files("--bed", help="only the intervals of a BED, GFF or GTF file"),
)
VARIANTS = (
    _switch("--each", help="print each genome's own rows, and where it has no call"),
    _switch("--summary", help="print a row of counts for each genome"),
    _switch("--vcf", help="write VCF, with a haploid call for each genome"),
    _switch("--carriers", help="add a column with the names of the genomes"),
)
COLUMNS = (
    _switch("--variable", help="keep the columns that hold two different bases"),
    Option(
        "--core", type=_share, metavar="F", help="keep those where this share of genomes has a base"
    ),
)
WITHIN = _number("--within", least=0, metavar="K", help="neighbours differ in at most K columns")
SQUARE = _switch("--matrix", help="print the square of all distances")
MIN_COMPARED = _least_share(
    "--min-compared", "the least share of the reference's bases that neighbours both have"
).but(default=0.5)
NEAREST = (
    GENOME.but(nargs="*", default=[], help="stored genomes or globs (default: each, unless -f)"),
    _files("-f", "--file", help="a FASTA file of a genome that is not added").but(
        dest="files", default=[]
    ),
    _switch("--each-record", help="with -f, each record is a genome"),
    _number("-n", least=1, help="how many for each query (default: 10, or all with --within)"),
)
PLOTTING = (
    _switch("--variants", help="draw variants and missing data along the reference"),
    _switch("--distances", help="draw a clustered heat map of distances"),
)
QUERY_FILE = _file("file", metavar="QUERYFILE", help="FASTA, FASTQ or one query a line; - is stdin")
_REPORTING = (
    _switch(
        "--report", help="say what each genome has: exact, mismatch, partial, unknown or absent"
    ),
    _switch("--total", help="with --report, count the genomes that have each result"),
    BY.but(help="with --report, count them by a column of the metadata, or an SQL expression"),
    _switch("--matrix", help="with --report, print the results with a column for each genome"),
)
ALIGNING = (
    _least_share("--min-identity", "the least share of an alignment's columns that match"),
    _least_share("--min-coverage", "the least share of the query that an alignment holds"),
    _switch("--best", help="of copies that overlap by more than half, keep only the best"),
    CIRCULAR,
    *_REPORTING,
)
PRIMERS = (
    Option(
        "primers", nargs="*", default=[], metavar="PRIMER", help="forward, then reverse; 5' to 3'"
    ),
    _files(
        "-f", "--file", help="a table of pairs, or a scheme as BED, TSV or FASTA; - is stdin"
    ).but(dest="files", default=[], metavar="PAIRS"),
    MISMATCHES.but(
        default=NOT_GIVEN,
        help="allow K substitutions in each oligo (default: 0, or 3 with --report)",
    ),
    _number("--max-length", least=1, default=5000, help="the longest product, with its primers"),
    CIRCULAR,
    *_REPORTING,
)
FASTA = _switch("--fasta", help="write the sequences that are found, and not where they are")
MIN_LENGTH = _number("-l", "--min-length", least=1, default=20, help="the shortest to report")
MATCHING = (
    _file("more", metavar="QUERYFILE", help="further files").but(nargs="*", default=[]),
    _choice("--kind", MEM_KINDS, "smem: in no other on the query; mem: all; mum: unique in both"),
    _switch("--count", help="print how often each match occurs, and not where"),
    _number(
        "--min-count", least=1, default=1, metavar="C", help="only matches with C places or more"
    ),
    MAX_HITS.but(help="print at most N places for each match"),
)
COLLECTION = _switch(
    "--collection", help="match against all the genomes as one text; needs `relst index`"
)
ALGORITHM = _choice("--algorithm", ALGORITHMS, "both give the same lengths")
UNIQUENESS = (
    _number("-k", least=1, default=31, metavar="K", help="the length of the K-mers"),
    _switch("--cover", help="print the letters that unique K-mers cover, and not their starts"),
)
_SHARED_K = _number("-k", least=1, default=31, metavar="K", help="the K-mers' length, up to 64")
_KMER_MEMORY = MEMORY.but(help="the most to use, such as 16G (default: 60%% of what there is)")
SHARING = (
    Option("name", metavar="GENOME", help="the genome whose K-mers are counted"),
    _SHARED_K,
    _KMER_MEMORY,
)
MARKING = (
    Option("--in", dest="inside", required=True, metavar="EXPR", help="the group, as for --where"),
    Option(
        "--out", dest="outside", metavar="EXPR", help="what to tell it from (default: the rest)"
    ),
    _SHARED_K,
    _least_share("--min-in", "the least share of the group that holds a K-mer").but(default=0.95),
    _least_share("--max-out", "the greatest share of the others that hold it").but(default=0),
    _KMER_MEMORY,
)
PLOTTING_SHARED = (
    _switch("--shared", help="draw how many of the genomes hold each stretch of GENOME"),
    _SHARED_K.but(help="with --shared, the length of the K-mers (default: %(default)s)"),
)
NO_INDEX = _switch("--no-index", help="search genome by genome, even if the store has an index")
EXPLAIN = _switch("--explain", help="say on stderr which method took which genomes")
SUMMING = (
    CIRCULAR,
    _switch("--total", help="print each query's sum over the genomes, and how many hold it"),
    _switch("--matrix", help="print a row for each query, with a column for each genome"),
)
INDEXING = (
    Option(
        "--kind",
        choices=INDEX_KINDS,
        help="the kind to build (default: runs), or to update or drop (default: all)",
    ),
    _switch("--tree", help="add what the collection's suffix tree needs"),
    Option(
        "--reference",
        metavar="NAME",
        help="with --kind alignment, this one (default: each); with variants, any genome",
    ),
    _switch("--update", help="take in what has changed, with the options of the build"),
    _switch("--drop", help="remove the index"),
)
JSON = _switch("--json", help="print JSON")
PICTURE = _file("-o", "--output", help="the picture: .png, .svg or .pdf").but(required=True)
DEEP = _switch("--deep", help="also check each index against its sequence")
FOLDER = _file("folder", metavar="DIR", help="keep the files here (default: remove them)")
AGAINST = _file(
    "--against", help="also find the genomes that these FASTA files, or folders of them, became"
).but(nargs="+", action="extend")
APPEND = _switch("--append", help="add the genomes that the archive lacks, and keep what it has")
DIGESTS = _switch("--digests", help="add the SHA-256 of each genome as FASTA, a line to a contig")
KEEP_TARGETS = _switch("--keep-targets", help="store a reference's targets against other genomes")
EXPORTING = (
    FOLDER.but(help="where to write; it is made if need be"),
    _switch("--bgzip", help="compress as bgzip does, and write a .gzi too"),
)
SHELL = Option("shell", choices=("bash", "zsh", "tcsh"), help="the shell to complete in")
