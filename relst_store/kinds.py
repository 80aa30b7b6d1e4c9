"""The kinds of genome. A pack holds the number of each genome's row here, so none may change."""

from typing import NamedTuple


class Kind(NamedTuple):
    """What is stored of a genome. Functions are named as "module:name", and imported when used."""

    tree: str | None = None
    """Opens the stored tree, given `load`, the sequence and the reference's index."""
    sequence: str = "relst_store.sequence.sequence:Sequence.from_components"
    """Opens the sequence, given `load` and the reference's letters."""
    components: tuple[str, ...] = ("contigs", "text", "blocks")
    """Those that the sequence is made of."""
    is_in_place: bool = True
    """Whether these only wrap stored arrays in the usual structs, as `catalog.tables` needs."""
    version: int | None = None
    """The format of a store that holds it, if an older program would misread it."""
    title: str | None = None
    """What `info` calls it, if it is not an ordinary reference or target."""
    whole: int | None = None
    """The kind that it becomes when it is named as a reference. Other targets cannot be."""


NO_TREE, TREE, BASIC = range(3)
_INDEX = "relst_store.index.relative.index:GenomeIndex"
KINDS = {
    NO_TREE: Kind(),
    TREE: Kind(f"{_INDEX}.from_components"),
    BASIC: Kind(f"{_INDEX}.from_basic_components", version=3, title="basic tree", whole=TREE),
}
