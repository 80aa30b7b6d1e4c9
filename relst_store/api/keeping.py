"""The methods of `Store` that lead back to FASTA files."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from relst_store.api.arguments import file_path, file_paths, flag, genome_patterns, thread_count
from relst_store.catalog.catalog import Catalog
from relst_store.catalog.choice import select
from relst_store.catalog.selection import Names
from relst_store.errors import InputError
from relst_store.formats.io.streams import FilePath
from relst_store.storage import is_url

if TYPE_CHECKING:
    from relst_store.query.originals import Original

Files = FilePath | Iterable[FilePath]


class Keeping:
    if TYPE_CHECKING:

        def _now(self) -> Catalog: ...

    def export(
        self,
        folder: FilePath,
        genomes: Names = None,
        *,
        bgzip: bool = False,
        threads: int | None = None,
    ) -> dict[str, Path]:
        """Write each genome as an indexed FASTA file, and return the files by the genomes' names.

        A file has its genome's own headers and line width. `genomes.tsv` lists the files for
        `add`. A file that is there already is never changed: if it differs, that is an error.

        Args:
            folder: Where to write. It is made if need be.
            genomes: Names or globs, as for `select`. By default, every genome.
            bgzip: Whether to compress as bgzip does, and write a .gzi too.
            threads: How many to use; by default, every core. It changes no result.
        """
        from relst_store.query.export import export

        folder, catalog = file_path("A folder", folder), self._now()
        if not folder or is_url(folder):
            raise InputError("Genomes are exported to a folder of this machine. Name one.")
        chosen = select(catalog, genome_patterns(genomes))
        return export(catalog, chosen, Path(folder), flag("bgzip", bgzip), thread_count(threads))

    def _originals(self, files: Files, threads: int | None) -> list["Original"]:
        from relst_store.query.originals import find_originals

        return find_originals(self._now(), file_paths("A FASTA file", files), thread_count(threads))
