"""The kinds of index of a collection. This imports little, since the command line's help needs it.

A kind has a row here, one in `ingest.index.BUILDERS`, and one in `query.methods.BY_INDEX` if
`count` and `locate` can use it.
"""

from typing import NamedTuple


class IndexKind(NamedTuple):
    title: str
    """What messages call it."""
    struct: str
    """The class of its parts, as "module:name"."""
    options: tuple[str, ...] = ()
    """Which of "tree", "reference" and "scheduler" it is built with.

    A kind that takes "reference" has an index for each reference, which goes when that is removed.
    """
    is_for_any_genome: bool = False
    """Whether that may be any genome, and its index cover any others, not only its own targets."""
    version: int | None = None
    """The format of a store that holds it, if an older program would misread it."""


INDEX_KINDS = {
    "runs": IndexKind("run-length", "relst_store.index.runs.index:RunIndex", ("tree", "scheduler")),
    "alignment": IndexKind(
        "alignment", "relst_store.index.alignment.index:AlignmentIndex", ("reference", "scheduler")
    ),
    "variants": IndexKind(
        "variants",
        "relst_store.compare.stored:VariantIndex",
        ("reference", "scheduler"),
        is_for_any_genome=True,
    ),
}


def kinds_taking(option: str) -> str:
    return " or ".join(name for name, kind in INDEX_KINDS.items() if option in kind.options)
