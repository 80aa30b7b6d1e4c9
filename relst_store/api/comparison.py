"""How genomes differ from one of them, and from each other."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from relst_store.api.arguments import at_least, file_path, flag, share, strings
from relst_store.api.metadata import expression
from relst_store.catalog.selection import named
from relst_store.compare.genotypes import genotypes
from relst_store.errors import InputError
from relst_store.formats.fasta import read_fasta, records_from_mapping
from relst_store.formats.io.streams import FilePath
from relst_store.formats.regions import parse_region
from relst_store.formats.sources import genome_name
from relst_store.query import distances, grouped_variants, variants
from relst_store.query.comparison import Compared
from relst_store.query.frames import frame_records
from relst_store.query.msa import msa
from relst_store.query.tables import Records
from relst_store.sequence.intervals import Intervals
from relst_store.storage import files

Regions = str | list[str] | None


class Comparison:
    """Some genomes in the coordinates of one. Get one from `Store.compare`.

    It works on the store as it was then. The genomes are compared once, when a result first needs
    that, so keep the object for further calls. Positions are 0-based and half-open. A region is
    typed as for samtools, such as "chr1:1,001-2,000", and a list of them is taken too.
    """

    def __init__(self, compared: Compared) -> None:
        self._compared, self._measurer = compared, distances.Measurer(compared)

    def __repr__(self) -> str:
        return f"<Comparison of {len(self._compared.selection):,} genomes with {self.reference!r}>"

    @property
    def reference(self) -> str:
        """The name of the genome that gives the coordinates."""
        return self._compared.base.entry.name

    @property
    def genomes(self) -> list[str]:
        """The names of the genomes, in the order of `genotypes` and of `distances`."""
        return list(self._compared.selection.names)

    def variants(
        self,
        region: Regions = None,
        *,
        each: bool = False,
        carriers: bool = False,
        by: str | None = None,
    ) -> Records:
        """Return `contig, start, end, ref, alt, genomes, called` for each distinct variant.

        `genomes` carry it, and `called` have a call there. An empty allele is "-".

        Args:
            region: Only the variants that overlap this.
            each: Return each genome's own rows, with its missing and unaligned stretches, as
                `contig, start, end, ref, alt, kind, genome`.
            carriers: Add the names of the genomes that carry each variant, joined by commas.
            by: A column of the metadata, or an SQL expression. There is then a row for each
                variant and group of genomes, with `group` before `genomes`.
        """
        within, carriers = self._within(region), flag("carriers", carriers)
        if by is not None:
            if flag("each", each) or carriers:
                raise InputError("by counts genomes, so it cannot go with each or carriers.")
            frames = grouped_variants.by_group(self._compared, within, expression("by", by))
            return frame_records(frames, grouped_variants.FIELDS)
        if not flag("each", each):
            frames = variants.distinct(self._compared, within, carriers)
            return frame_records(frames, variants.FIELDS + ("carriers",) * carriers)
        if carriers:
            raise InputError("each gives a genome in every row, so it cannot go with carriers.")
        return frame_records(variants.each(self._whole(), within), variants.EACH_FIELDS)

    def summary(self, region: Regions = None) -> Records:
        """Return `genome, substitutions, insertions, deletions, missing, unaligned`.

        The last two count positions of the reference.
        """
        within = self._within(region)
        return frame_records(variants.summary(self._whole(), within), variants.SUMMARY_FIELDS)

    def genotypes(self, region: Regions = None) -> NDArray[np.int8]:
        """Return [variant, genome] for the rows of `variants`: 1, 0, or -1 for no call."""
        rows, table = (
            variants.carried_rows(self._compared, self._within(region)),
            self._compared.table,
        )
        job = f"a matrix of {len(rows):,} variants by {table.size:,} genomes"
        self._compared.budget.require(2 * len(rows) * table.size, job)
        return genotypes(table, rows)

    def write_vcf(self, path: FilePath, region: Regions = None) -> None:
        """Write the variants as VCF, sorted and normalised, with a haploid call for each genome."""
        path, within = file_path("A VCF file", path), self._within(region)
        whole = self._whole()
        with files.reporting(f"write {path}"), Path(path).open("wb") as file:
            file.writelines(variants.vcf(whole, within))

    def msa(
        self, region: Regions = None, *, variable: bool = False, core: float | None = None
    ) -> Iterator[tuple[str, str]]:
        """Yield each genome's name and its letters in the reference's columns.

        "-" is deleted, and "N" is missing or unaligned. Insertions are left out.

        Args:
            region: Only these columns.
            variable: Only the columns that hold two different bases.
            core: Only those where at least this share of the genomes has a base.
        """
        options = flag("variable", variable), None if core is None else share("core", core)
        rows = msa(self._compared, self._within(region), *options).rows
        return ((name, letters.tobytes().decode()) for name, letters in rows)

    def distances(self) -> NDArray[np.int32]:
        """Return [genome, genome]: the number of columns where both have a base, and differ."""
        return self._measurer.matrix()

    def pairs(self, within: int | None = None, min_compared: float = 0.5) -> Records:
        """Return `genome, other, distance, compared` for each pair once.

        `compared` counts the columns where both have a base.

        Args:
            within: Only neighbours: the pairs at no more than this distance.
            min_compared: The least share of the reference's unmasked bases that neighbours have
                been compared at. It keeps a genome of Ns from being near to all.
        """
        most = None if within is None else at_least("within", within, 0)
        frames = self._measurer.pairs(most, share("min_compared", min_compared))
        return frame_records(frames, distances.PAIR_FIELDS)

    def nearest(
        self,
        query: str | os.PathLike[str] | Mapping[str, str | bytes],
        n: int | None = 10,
        within: int | None = None,
        min_compared: float = 0.5,
    ) -> Records:
        """Return `query, genome, distance, compared` for the nearest genomes, itself apart.

        Ties go to the larger `compared`, and then to the older genome.

        Args:
            query: A stored genome's name; or a genome that is not added, as the Path of a FASTA
                file or as a mapping from contigs' names to their letters.
            n: How many at most, or None for all.
            within: Only those at no more than this distance.
            min_compared: As for `pairs`.
        """
        limits = (
            distances.ANY if n is None else at_least("n", n, 1),
            distances.ANY if within is None else at_least("within", within, 0),
            share("min_compared", min_compared),
        )
        if isinstance(query, str):
            catalog = self._compared.selection.catalog
            place = catalog.listing.place_of(named(catalog.listing, query, catalog.path).name)
            frames = self._measurer.nearest_to_stored(np.array([place]), *limits)
        elif isinstance(query, Mapping):
            new = "query", records_from_mapping(query)
            frames = self._measurer.nearest_to_new([new], *limits)
        else:
            path = file_path("A query that is not a name or a mapping", query)
            frames = self._measurer.nearest_to_new([(genome_name(path), read_fasta(path))], *limits)
        return frame_records(frames, distances.NEAREST_FIELDS)

    def clusters(self, within: int = 5, min_compared: float = 0.5) -> Records:
        """Return `genome, cluster, size`, by single linkage. A cluster has its oldest's name.

        Args:
            within: The greatest distance that links two genomes.
            min_compared: As for `pairs`.
        """
        limits = at_least("within", within, 0), share("min_compared", min_compared)
        return frame_records(self._measurer.clusters(*limits), distances.CLUSTER_FIELDS)

    def _within(self, region: Regions) -> Intervals:
        compared = self._compared
        if region is None:
            return compared.everything
        texts = strings("region", region)
        return compared.stretches(parse_region(text, compared.lengths) for text in texts)

    def _whole(self) -> Compared:
        """Keep the table, which a command would only stream."""
        _ = self._compared.table
        return self._compared
