"""The commands: what each says of itself, and the arguments that it takes.

Each is carried out by `run` in the module of its name, which is imported only then.
"""

from typing import NamedTuple

from relst_store.cli import options as o


class Command(NamedTuple):
    summary: str
    details: str
    examples: tuple[str, ...]
    options: tuple[o.Option, ...]


_LOCAL_SEARCH = (o.STRAND, o.GENOMES, o.THREADS, o.VERIFY, o.EXPLAIN)
_SEARCH = (*_LOCAL_SEARCH, o.SCHEDULER)
_BUILD = (o.NO_TREE, o.SKIP_EXISTING, o.MEMORY, o.THREADS, o.SCHEDULER)
_COMPARE = (*o.COMPARING, o.GENOMES, o.THREADS, o.SCHEDULER, o.VERIFY)

_COMMANDS = {
    "demo": Command(
        "simulate a collection, index it and query it",
        "The genomes are seeded, and each command is shown before its output.",
        ("", "playground"),
        (o.FOLDER.but(nargs="?"), o.THREADS),
    ),
    "add": Command(
        "add genomes from FASTA or VCF",
        "Each file is one genome. The first becomes a reference; each later one goes with its "
        "nearest reference, or becomes one if none is near.",
        (
            "aureus.relst COL.fasta.gz N315.fasta.gz",
            "aureus.relst --list genomes.tsv --skip-existing",
            "mpox.relst aligned.fasta.xz --each-record --ungap --no-tree",
            "human.relst --vcf chr*.vcf.gz --reference GRCh38",
        ),
        (o.NEW_STORE, *o.ADDING, *_BUILD),
    ),
    "list": Command(
        "list the genomes and their sizes",
        "Columns: genome, reference, contigs, length, bytes, bits_per_base.",
        ("aureus.relst", "aureus.relst -g 'USA*' --digests"),
        (o.STORE_OR_ARCHIVE, o.GENOMES, o.DIGESTS),
    ),
    "metadata": Command(
        "import, print or drop a table about the genomes",
        "A table is joined to the genomes by name, and new values replace old ones. --where and "
        "--by then read its columns.",
        (
            "mpox.relst metadata.tsv.xz",
            "mpox.relst --where \"country = 'USA'\"",
            "mpox.relst --drop host",
        ),
        (o.STORE_OR_ARCHIVE, *o.METADATA, o.GENOMES),
    ),
    "info": Command(
        "describe a store or a genome",
        "Shows the format version, provenance, contigs and the size of each component.",
        ("aureus.relst", "aureus.relst N315 --json"),
        (o.STORE_OR_ARCHIVE, o.GENOME.but(nargs="?"), o.JSON, o.VERIFY),
    ),
    "index": Command(
        "index the whole collection, to search it as one",
        "count and locate then use the index, and give the same rows. --update takes in "
        "later changes. The kind runs covers any genomes. The kind alignment covers a reference "
        "and its targets, is smaller for a large cohort, and is what loci needs. The kind variants "
        "keeps what variants, msa, distances, nearest and clusters would each work out.",
        ("mpox.relst --tree --memory 8G", "human.relst --kind alignment", "mpox.relst --update"),
        (o.STORE, *o.INDEXING, o.GENOMES, o.MEMORY, o.THREADS, o.SCHEDULER),
    ),
    "count": Command(
        "count the occurrences of patterns",
        "Columns: query, genome, count. Zeros are included. With --total: query, genomes, count. "
        "With --by: query, group, size, genomes, count.",
        ("aureus.relst GATTACAGATT", "aureus.relst -f kmers.txt -g 'USA*'"),
        (o.STORE, *o.PATTERNS, *o.INEXACT, *o.SUMMING, o.BY, o.NO_INDEX, *_SEARCH),
    ),
    "locate": Command(
        "find where patterns occur",
        "Writes BED6+1: contig, start, end, query, mismatches, strand, genome.",
        (
            "aureus.relst GATTACAGATT",
            "aureus.relst -f primers.fa --iupac --mismatches 2",
            "aureus.relst -f reads.fq.gz --edits 3 --max-hits 10",
        ),
        (o.STORE, *o.PATTERNS, *o.INEXACT, o.MAX_HITS, o.NO_INDEX, *_SEARCH),
    ),
    "loci": Command(
        "find where in the reference the genomes hold patterns",
        "Needs `index --kind alignment`. Writes BED6+2, a row for each locus: contig, start, end, "
        "query, edits, strand, reference, genomes.",
        ("human.relst -f probes.fa --carriers", "human.relst -f reads.fq --edits 2 --recombinants"),
        (o.STORE, *o.PATTERNS, *o.LOCI, *o.INEXACT, *_LOCAL_SEARCH),
    ),
    "align": Command(
        "find every copy of genes or reads, with gaps",
        "Writes PAF, with the tag gn for the genome. With --report: query, genome, result, "
        "identity, coverage, copies.",
        (
            "aureus.relst genes.fa",
            "aureus.relst genes.fa --report --total",
            "aureus.relst gyrA.fa --min-identity 0.9 --fasta > alleles.fa",
        ),
        (o.STORE, o.QUERY_FILE, *o.ALIGNING, o.FASTA, o.WIDTH, o.NO_INDEX, *_SEARCH),
    ),
    "amplicon": Command(
        "find the products of primer pairs (in-silico PCR)",
        "Writes BED6+1: contig, start, end, pair, mismatches, strand, genome. A product includes "
        "its primers, which may hold IUPAC codes. With --report: pair, genome, result, and the "
        "mismatches of forward, reverse and probe.",
        (
            "aureus.relst AGAGTTTGATCMTGGCTCAG TACGGYTACCTTGTTACGACTT",
            "aureus.relst -f mlst.tsv --mismatches 2 --fasta",
            "aureus.relst -f assays.csv --report --matrix",
        ),
        (o.STORE, *o.PRIMERS, o.FASTA, o.WIDTH, o.NO_INDEX, *_SEARCH),
    ),
    "extract": Command(
        "write genomes, regions, hits or a locus as FASTA",
        "A whole genome has the headers, letters and case that were added. Regions are written "
        "as by samtools faidx. With -g, --hits or --locus, each header starts with GENOME#.",
        (
            "aureus.relst N315 > N315.fa",
            "human.relst GRCh38 chr1:1,000,001-1,000,200",
            "aureus.relst --hits hits.bed --flank 500",
            "human.relst --locus chr1:1,000,001-1,000,200",
            "aureus.relst --loci genes.gff --reference N315 --partial",
        ),
        (o.STORE_OR_ARCHIVE, *o.EXTRACTING, o.THREADS, o.SCHEDULER, o.VERIFY),
    ),
    "variants": Command(
        "list how the genomes differ from one of them",
        "Columns: contig, start, end, ref, alt, genomes, called. With --each: contig, start, end, "
        "ref, alt, kind, genome. With --summary: genome, substitutions, insertions, deletions, "
        "missing, unaligned. With --by: contig, start, end, ref, alt, group, genomes, called.",
        (
            "mpox.relst --reference NC_063383 --summary",
            "aureus.relst --region chr:1,001-2,000 --carriers",
            "mpox.relst --where \"country = 'USA'\" --by lineage",
            "tb.relst --mask repeats.bed --vcf > tb.vcf",
        ),
        (o.STORE, *o.VARIANTS, o.BY, *o.REGIONS, *_COMPARE),
    ),
    "msa": Command(
        "write the genomes as a multiple alignment",
        "Writes FASTA in the reference's columns: - is deleted, and N is missing or unaligned.",
        (
            "mpox.relst --reference NC_063383 > mpox.aln",
            "tb.relst --variable --core 0.95 > core.aln",
        ),
        (o.STORE, *o.COLUMNS, *o.REGIONS, o.WIDTH, *_COMPARE),
    ),
    "distances": Command(
        "count the substitutions between each two genomes",
        "Only columns where both have a base count. Columns: genome, other, distance, compared.",
        ("tb.relst --mask repeats.bed --within 12", "mpox.relst --matrix > mpox.tsv"),
        (o.STORE, o.WITHIN, o.SQUARE, o.MIN_COMPARED, *_COMPARE),
    ),
    "nearest": Command(
        "find the nearest genomes to stored or new ones",
        "Columns: query, genome, distance, compared.",
        ("mpox.relst OP743998 -n 5", "mpox.relst -f today.fa --each-record --within 2"),
        (o.STORE, *o.NEAREST, o.WITHIN, o.MIN_COMPARED, *_COMPARE),
    ),
    "clusters": Command(
        "group genomes that a few substitutions link",
        "Single linkage. A cluster is named by its oldest genome. Columns: genome, cluster, size.",
        ("tb.relst --mask repeats.bed --within 5",),
        (o.STORE, o.WITHIN.but(required=True), o.MIN_COMPARED, *_COMPARE),
    ),
    "mems": Command(
        "find maximal exact matches of reads or genomes",
        "Columns: query, query_start, query_end, genome, contig, start, end, strand. With "
        "--count: query, query_start, query_end, genome, count.",
        ("aureus.relst reads.fq.gz -l 31 --count", "aureus.relst draft.fa --kind mum -g COL"),
        (o.STORE, o.QUERY_FILE, o.MIN_LENGTH, *o.MATCHING, o.COLLECTION, *_SEARCH),
    ),
    "matchstats": Command(
        "give the longest match from each query position",
        "These are the matching statistics. Columns: query, position, genome, length.",
        ("aureus.relst gene.fa -g COL",),
        (o.STORE, o.QUERY_FILE, o.ALGORITHM, o.COLLECTION, *_SEARCH),
    ),
    "repeats": Command(
        "find maximal repeats within each genome",
        "Writes BED6+1, a row for each copy: contig, start, end, repeat, copies, strand, genome.",
        ("aureus.relst -l 1000 -g COL",),
        (o.STORE, o.MIN_LENGTH.but(default=100), *_SEARCH),
    ),
    "unique": Command(
        "find where K-mers occur once in a genome",
        "Writes BED: the runs of positions at which a K-mer starts that occurs only there.",
        ("aureus.relst COL -k 24 > starts.bed", "aureus.relst COL -k 100 --cover > mappable.bed"),
        (o.STORE, o.GENOME, *o.UNIQUENESS, o.STRAND, o.THREADS, o.VERIFY, o.EXPLAIN),
    ),
    "shared": Command(
        "count the genomes that hold each K-mer of one genome",
        "Writes bedGraph: contig, start, end, genomes. A row is a run of positions at which "
        "K-mers start that equally many genomes hold, on either strand.",
        ("aureus.relst COL > core.bedgraph", "aureus.relst COL -k 21 -g 'USA*'"),
        (o.STORE, *o.SHARING, o.GENOMES, o.THREADS, o.VERIFY),
    ),
    "markers": Command(
        "find the sequence that sets a group of genomes apart",
        "Columns: contig, start, end, inside, outside, genome. A row covers adjacent K-mers in the "
        "group's first genome that holds them, and counts their fewest holders inside and their "
        "most outside. With no genome outside, that is the core.",
        (
            "mpox.relst --in \"lineage = 'B.1'\" --where 'ambiguous < 1000'",
            "aureus.relst --in \"genome GLOB 'USA*'\" --fasta",
        ),
        (o.STORE, *o.MARKING, o.FASTA, o.WIDTH, o.GENOMES, o.THREADS, o.VERIFY),
    ),
    "plot": Command(
        "draw sizes, a dot plot, variants or distances",
        "With no genome, draws sizes by genome and component. With one, draws it against its "
        "reference, or with --shared its core and accessory stretches. Needs matplotlib, which "
        "the `plot` extra installs.",
        (
            "aureus.relst -o sizes.png",
            "aureus.relst N315 -o N315.svg",
            "tb.relst --distances -o tb.png",
        ),
        (o.STORE, o.GENOME.but(nargs="?"), o.PICTURE, *o.PLOTTING_SHARED, *o.PLOTTING, *_COMPARE),
    ),
    "remove": Command(
        "remove genomes",
        "A reference can be removed only with or after its targets, or with --keep-targets.",
        ("aureus.relst N315 RN4220", "aureus.relst COL --keep-targets"),
        (
            o.STORE,
            o.GENOME.but(nargs="+", help="a genome's whole name"),
            o.KEEP_TARGETS,
            o.MEMORY,
            o.THREADS,
        ),
    ),
    "rename": Command(
        "give a genome another name",
        "Nothing is built or rewritten. A reference keeps its targets.",
        ("aureus.relst N315 N315-2001",),
        (o.STORE, *o.RENAMING),
    ),
    "copy": Command(
        "copy genomes from another store",
        "Nothing is built. A target brings its reference, unless that is there already.",
        ("aureus.relst few.relst -g 'USA*'",),
        (o.SOURCE, o.NEW_STORE, o.GENOMES),
    ),
    "compact": Command(
        "repack a store, and add or drop its trees",
        "Writes the store in the newest format, and frees the space of removed genomes.",
        ("aureus.relst", "aureus.relst --no-trees", "aureus.relst --trees -g 'USA*'"),
        (o.STORE, *o.COMPACTING, o.MEMORY, o.THREADS),
    ),
    "verify": Command(
        "check a store or an archive for damage",
        "Names each damaged array and the genomes that depend on it, and then exits with 1. "
        "--against prints file and genome, and exits with 1 unless the store has exactly the "
        "headers and letters of every file.",
        ("aureus.relst --deep", "aureus.zip --against assemblies/"),
        (o.STORE_OR_ARCHIVE, o.DEEP, o.AGAINST, o.THREADS),
    ),
    "repair": Command(
        "rebuild damaged genomes in their places",
        "A genome whose sequence is intact needs no file. A reference keeps its targets.",
        ("aureus.relst", "aureus.relst COL.fasta.gz", "aureus.relst aureus.zip"),
        (o.STORE, *o.REPAIRING, o.MEMORY, o.THREADS),
    ),
    "archive": Command(
        "write one small file for cold storage",
        "The archive holds sequences but no indexes. list, info, verify, extract and export "
        "read it.",
        ("aureus.relst aureus.zip", "aureus.relst aureus.zip --append"),
        (o.STORE, o.ARCHIVE, o.APPEND, o.GENOMES, o.THREADS),
    ),
    "restore": Command(
        "rebuild genomes from an archive",
        "A target brings its reference with it.",
        ("aureus.zip aureus.relst", "aureus.zip few.relst -g 'USA*'"),
        (o.ARCHIVE, o.NEW_STORE, o.GENOMES, *_BUILD),
    ),
    "export": Command(
        "write each genome as an indexed FASTA file",
        "Each file has its own headers and line width, and a .fai. genomes.tsv lists the files "
        "for `add --list`. A file that is there already is never changed.",
        ("aureus.relst fasta/", "aureus.zip fasta/ --bgzip -g 'USA*'"),
        (o.STORE_OR_ARCHIVE, *o.EXPORTING, o.GENOMES, o.THREADS, o.VERIFY),
    ),
    "compile": Command(
        "compile every kernel now, as for a container",
        "Nothing then compiles on this kind of processor, for any user who can read the cache. "
        "It takes a few minutes. RELST_CACHE_DIR names the cache's folder.",
        ("",),
        (o.THREADS,),
    ),
    "completion": Command(
        "print a script that completes commands in the shell",
        "Save it where the shell looks for completions.",
        ("bash > ~/.local/share/bash-completion/completions/relst",),
        (o.SHELL,),
    ),
}
COMMANDS = {
    name: each._replace(options=o.with_choosers(each.options)) for name, each in _COMMANDS.items()
}
GROUPS = {
    "build a store": ("add", "metadata", "index", "remove", "rename", "copy", "compact"),
    "look at it": ("list", "info", "extract", "plot"),
    "compare genomes": ("variants", "msa", "distances", "nearest", "clusters", "shared", "markers"),
    "search for sequences": ("count", "locate", "loci", "align", "amplicon"),
    "find exact matches": ("mems", "matchstats", "repeats", "unique"),
    "keep genomes": ("archive", "restore", "export", "verify", "repair"),
    "set up": ("demo", "compile", "completion"),
}
"""The commands as `relst --help` lists them."""
