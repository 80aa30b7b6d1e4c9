"""What a thread or a worker does with a few genomes. It reads the store, and never changes it."""

import tempfile
from pathlib import Path
from typing import NamedTuple, TypeAlias

from relst_store.catalog.catalog import Catalog
from relst_store.construct.budget import Budget, default_memory
from relst_store.errors import InputError, RelstError, ResourceError
from relst_store.ingest.genome import BuildContext, BuiltGenome, GenomeInput
from relst_store.ingest.spool import spooled_if_large
from relst_store.parallel.memory import task_memory
from relst_store.storage import Entry, files


class Present(NamedTuple):
    """A genome that was not built, because the store has its sequence or its name."""

    name: str
    """Its name in the store."""
    digest: str | None
    """That of the genome to be added, or None if that cannot be read."""


Result: TypeAlias = BuiltGenome | Present | RelstError


class Task(NamedTuple):
    genomes: list[GenomeInput]
    catalog: Catalog
    references: tuple[Entry, ...]
    folder: Path

    def run(self, memory: int, threads: int) -> list[Result]:
        """Build the genomes in turn, up to one that the rest may need as their reference."""
        # A task that is run again must not meet the files of its first run.
        with files.reporting(f"write to {self.catalog.path}"):
            scratch = Path(tempfile.mkdtemp(dir=self.folder))
        context = BuildContext(self.catalog, self.references, Budget(memory, scratch, threads))
        results = []
        for genome in self.genomes:
            results.append(result := _result(genome, context))
            if isinstance(result, BuiltGenome) and result.choice and result.reference is None:
                break
        return results

    def run_on_worker(self, memory: int | None, threads: int) -> list[Result]:
        results = self.run(memory or task_memory(default_memory()), threads)
        path = Path(tempfile.mkdtemp(dir=self.folder), "built")
        return [
            each._replace(content=spooled_if_large(path, each.fields()))
            if isinstance(each, BuiltGenome)
            else each
            for each in results
        ]


def _result(genome: GenomeInput, context: BuildContext) -> Result:
    try:
        with files.reporting(f"build {genome.name!r} in {context.catalog.path}"):
            return _present(genome, context.catalog) or genome.build(context)
    except MemoryError:
        return ResourceError(
            f"Building {genome.name!r} ran out of memory. Lower --memory, or --threads."
        )
    except RelstError as error:
        return error.with_traceback(None)  # whose frames hold the build's arrays


def _present(genome: GenomeInput, catalog: Catalog) -> Present | None:
    if not genome.namesakes:
        return None
    try:
        digest = genome.digest(catalog)
    except InputError:
        digest = None
    for name, stored in genome.namesakes.items():
        if stored == digest:
            return Present(name, digest)
    return Present(genome.name, digest) if genome.name in genome.namesakes else None
