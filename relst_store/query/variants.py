"""A comparison's variants: by row, by genome, counted, and as VCF.

Each call takes the stretches of the reference that are wanted. An insertion lies in a stretch if
the letter before it does, as in a VCF.
"""

import itertools
from collections.abc import Iterator

import numpy as np

import relst_store
from relst_store.compare.calls import UNALIGNED
from relst_store.compare.genotypes import genotypes, transposed
from relst_store.compare.table import Variants, VariantTable, owners
from relst_store.formats.ragged import offsets_of
from relst_store.formats.tables.cells import name_list
from relst_store.native import Words
from relst_store.query.comparison import Compared
from relst_store.query.frames import Frame, Named, frame_of
from relst_store.search.hits import stable_order
from relst_store.sequence.intervals import Intervals, ramps

_ALLELES = "contig", "start", "end", "ref", "alt"
FIELDS = (*_ALLELES, "genomes", "called")
EACH_FIELDS = (*_ALLELES, "kind", "genome")
SUMMARY_FIELDS = "genome", "substitutions", "insertions", "deletions", "missing", "unaligned"

_KINDS = "substitution", "insertion", "deletion", "missing", "unaligned"
_MISSING, _UNALIGNED = 3, 4
_ROWS = 1 << 18
_CELLS = 1 << 22
_CALLS = np.frombuffer(b"\t0\t1\t.", np.uint16)
_AS_IN_VCF = str.maketrans("RYSWKMBDHVX", "N" * 11)


def _shown(compared: Compared, variants: Variants, within: Intervals) -> Words:
    """Return the variants that lie in some stretches and do not touch the mask."""
    last = variants.starts.searchsorted(within.ends.max(initial=-1), "right")
    rows = np.flatnonzero(variants.ends[:last] >= within.starts[:1].sum())
    spans = variants.spans(rows)
    is_within = within.meet(Intervals(spans.starts, variants.ends[rows]))
    return rows[is_within & ~compared.mask.meet(spans)]


def carried_rows(compared: Compared, within: Intervals) -> Words:
    """Return the variants of `compared.table` that have a row."""
    rows = _shown(compared, compared.table.variants, within)
    return rows[compared.tally.genomes[rows] > 0]


def _in_parts(rows: Words, sizes: Words, most: int) -> Iterator[Words]:
    cuts = np.flatnonzero(np.diff(sizes.cumsum() // most)) + 1
    return iter(np.split(rows, cuts) if len(rows) else ())


def _reference_alleles(compared: Compared, starts: Words, ends: Words) -> list[str]:
    text = compared.letters.take(ramps(ends - starts, starts)).tobytes().decode()
    return [text[a:b] for a, b in itertools.pairwise(offsets_of(ends - starts).tolist())]


def _alleles(compared: Compared, variants: Variants, rows: Words) -> tuple[list[str], list[str]]:
    refs = _reference_alleles(compared, variants.starts[rows], variants.ends[rows])
    alts = variants.texts(variants.alleles[rows])
    return [ref or "-" for ref in refs], [alt.decode() or "-" for alt in alts]


def described(compared: Compared, rows: Words) -> Frame:
    """Return the places and the alleles of some variants of `compared.table`."""
    variants = compared.table.variants
    refs, alts = _alleles(compared, variants, rows)
    place = compared.placed(variants.starts[rows], variants.ends[rows])
    return place | {"ref": Named.each(refs), "alt": Named.each(alts)}


def distinct(compared: Compared, within: Intervals, with_carriers: bool) -> Iterator[Frame]:
    table, tally, shown = compared.table, compared.tally, carried_rows(compared, within)
    sizes = table.variants.spans(shown).lengths + tally.genomes[shown] * with_carriers
    if with_carriers:
        carriers = compared.budget.allocate(len(table.carried), np.uint32)
        offsets = transposed(table.offsets, table.carried, tally.genomes, carriers)
    for rows in _in_parts(shown, sizes, _ROWS):
        frame = described(compared, rows)
        frame |= {"genomes": tally.genomes[rows], "called": tally.called[rows]}
        if with_carriers:
            name = compared.selection.names.__getitem__
            lists = (carriers[offsets[row] : offsets[row + 1]].tolist() for row in rows.tolist())
            frame["carriers"] = Named.each([name_list(map(name, each)) for each in lists])
        yield frame


def _by_genome(
    compared: Compared, within: Intervals, per_genome: int = 1
) -> Iterator[tuple[VariantTable, list[str], Words]]:
    """Yield some genomes at a time, their names, and each variant's kind: -1 if it has no row."""
    done = 0
    for table in compared.tables():
        kinds, shown = np.full(len(table.variants), -1), _shown(compared, table.variants, within)
        kinds[shown] = table.variants.kinds[shown]
        for part in table.parts(_ROWS, per_genome):
            yield part, compared.selection.names[done : done + part.size], kinds
            done += part.size


def summary(compared: Compared, within: Intervals) -> Iterator[Frame]:
    unmasked = within.overlaps(compared.unmasked)[2]
    masked = within.lengths.sum() - unmasked.lengths.sum()
    for table, names, kinds in _by_genome(compared, within):
        cells = 4 * owners(table.offsets) + kinds[table.carried] + 1
        counts = np.bincount(cells, minlength=4 * table.size).reshape(-1, 4).T
        sizes = Intervals(*map(unmasked.rank, table.uncalled)).lengths
        missing, unaligned = (
            np.diff(offsets_of(sizes * is_counted)[table.uncalled_offsets])
            for is_counted in (table.uncalled_kinds < UNALIGNED, table.uncalled_kinds == UNALIGNED)
        )
        columns = Named.each(names), *counts[1:], missing + masked, unaligned
        yield frame_of(SUMMARY_FIELDS, *columns)


def each(compared: Compared, within: Intervals) -> Iterator[Frame]:
    """Stretches are cut to `within`, and variants are whole."""
    unmasked, masked = (within.overlaps(its)[2] for its in (compared.unmasked, compared.mask))
    length = compared.letters.length
    for table, names, kinds in _by_genome(compared, within, len(masked.starts) + 1):
        # The genomes are laid end to end, so that one sort orders all their rows.
        is_shown, origins = kinds[table.carried] >= 0, length * np.arange(table.size)
        carried = table.carried[is_shown].astype(np.int64)
        shifts = origins[owners(table.offsets)[is_shown]]
        varied = Intervals(
            *(at[carried] + shifts for at in (table.variants.starts, table.variants.ends))
        )
        stretch, _, parts = table.uncalled.overlaps(unmasked)
        why, shifts = (
            table.uncalled_kinds[stretch],
            origins[owners(table.uncalled_offsets)[stretch]],
        )
        parts = Intervals(parts.starts + shifts, parts.ends + shifts)
        missing = Intervals.union(
            *(
                np.append(own[why < UNALIGNED], origins[:, None] + all_)
                for own, all_ in zip(parts, masked, strict=True)
            )
        )
        unaligned = parts.where(why == UNALIGNED)
        starts, ends = map(np.concatenate, zip(varied, missing, unaligned, strict=True))
        counts = len(missing.starts), len(unaligned.starts)
        kind = np.append(kinds[carried], np.repeat([_MISSING, _UNALIGNED], counts))
        rows, allele = np.unique(carried, return_inverse=True)
        refs, alts = _alleles(compared, table.variants, rows)
        allele = np.append(allele, np.full(sum(counts), len(rows)))
        order = stable_order(starts)
        genome, start = np.divmod(starts[order], length)
        yield compared.placed(start, start + (ends - starts)[order]) | {
            "ref": Named(allele[order], [*refs, "."]),
            "alt": Named(allele[order], [*alts, "."]),
            "kind": Named(kind[order], _KINDS),
            "genome": Named(genome, names),
        }


def vcf(compared: Compared, within: Intervals) -> Iterator[bytes]:
    table, tally, shown = compared.table, compared.tally, carried_rows(compared, within)
    yield _vcf_header(compared).encode()
    # An indel's record starts a letter early, and follows the substitutions there.
    is_indel = table.variants.kinds != 0
    shown = shown[stable_order(2 * table.variants.starts[shown] - is_indel[shown])]
    for rows in _in_parts(shown, table.variants.spans(shown).lengths + table.size, _CELLS):
        ordered = np.sort(rows)
        calls = _CALLS[genotypes(table, ordered)[ordered.searchsorted(rows)]]
        starts = table.variants.starts[rows] - is_indel[rows]
        refs = _reference_alleles(compared, starts, table.variants.ends[rows])
        alts = table.variants.texts(table.variants.alleles[rows])
        contigs = compared.contigs.starts.searchsorted(starts, "right") - 1
        columns = contigs, starts - compared.contigs.starts[contigs] + 1, is_indel[rows]
        counts = tally.genomes[rows], tally.called[rows]
        lines: list[bytes] = []
        for ref, alt, own, contig, position, padding, carriers, called in zip(
            refs, alts, calls, *(each.tolist() for each in (*columns, *counts)), strict=True
        ):
            alleles = f"{ref}\t{ref[:padding]}{alt.decode()}".translate(_AS_IN_VCF)
            site = f"{compared.contigs.names[contig]}\t{position}\t.\t{alleles}"
            lines += f"{site}\t.\t.\tAC={carriers};AN={called}\tGT".encode(), own.tobytes(), b"\n"
        yield b"".join(lines)


def _vcf_header(compared: Compared) -> str:
    columns = "#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"
    lines = [
        "##fileformat=VCFv4.2",
        f"##source=relst-store {relst_store.__version__}",
        f"##reference={compared.base.entry.name}",
        *(f"##contig=<ID={name},length={length}>" for name, length in compared.lengths.items()),
        '##INFO=<ID=AC,Number=A,Type=Integer,Description="Genomes that carry the variant">',
        '##INFO=<ID=AN,Number=1,Type=Integer,Description="Genomes that have a call">',
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        "\t".join([*columns, *compared.selection.names]),
    ]
    return "\n".join([*lines, ""])
