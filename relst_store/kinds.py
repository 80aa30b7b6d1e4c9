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
    is_reads: bool = False


NO_TREE, TREE, BASIC, READS, READS_WITH_TREE, WHOLE_READS = range(6)
_TREE = "relst_store.index.relative.index:GenomeIndex.from_components"
_BASIC = "relst_store.index.relative.index:GenomeIndex.from_basic_components"
_WHOLE_READS = Kind(_TREE, version=3, title="read set", is_reads=True)
_READS = _WHOLE_READS._replace(
    sequence="relst_store.sequence.reads:open_sequence",
    components=("reads",),
    is_in_place=False,
    whole=WHOLE_READS,
)
KINDS = {
    NO_TREE: Kind(),
    TREE: Kind(_TREE),
    BASIC: Kind(_BASIC, version=3, title="basic tree", whole=TREE),
    READS: _READS._replace(tree=None),
    READS_WITH_TREE: _READS._replace(tree=_BASIC),
    WHOLE_READS: _WHOLE_READS,
}
