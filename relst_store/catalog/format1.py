"""The components of a genome in format 1, and their conversion to today's structs.

The layout is frozen, since format 1 stores must open for ever. When a struct changes, convert its
old fields in `sequence_of` or `tree_fields`, and leave `_COMPONENTS` as it is.

A component is one array of bytes. It opens with a table of little-endian words, in field order: an
integer's value, or an array's byte offset and length. The arrays follow, at multiples of 64 bytes.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from relst_store.native import Bytes, Words
from relst_store.sequence.contigs import Contigs
from relst_store.sequence.letters import Letters
from relst_store.sequence.sequence import Sequence
from relst_store.sequence.text import Blocks, Text
from relst_store.storage.damage import Flaw
from relst_store.storage.fields import Fields, assemble, flatten
from relst_store.succinct.packed import PackedInts

_Layout = dict[str, str]
_INT, _BYTES, _WORDS = "int", "u1", "<i8"


def _struct(**parts: str | _Layout) -> _Layout:
    layout: _Layout = {}
    for name, part in parts.items():
        inner = {"": part} if isinstance(part, str) else {f".{k}": v for k, v in part.items()}
        layout |= {name + field: kind for field, kind in inner.items()}
    return layout


_PACKED = _struct(length=_INT, width=_INT, data=_BYTES)
_SORTED = _struct(shift=_INT, directory=_PACKED, values=_PACKED)
_SMALL_LARGE = _struct(length=_INT, small=_BYTES, directory=_PACKED, large=_PACKED)
_WAVELET = _struct(length=_INT, lines=_WORDS, superblocks=_WORDS)
_COMPONENTS = {
    "contigs": _struct(
        starts=_WORDS,
        flipped=_BYTES,
        headers=_BYTES,
        header_starts=_WORDS,
        name_ends=_WORDS,
        case_changes=_SORTED,
    ),
    "text": _struct(
        length=_INT, codes=_BYTES, run_starts=_WORDS, run_ends=_WORDS, run_letters=_BYTES
    ),
    "blocks": _struct(
        starts=_SORTED,
        literals_before=_PACKED,
        reference_starts=_SORTED,
        to_reference_order=_PACKED,
        to_text_order=_PACKED,
        length=_INT,
    ),
    "c": _struct(starts=_WORDS, counts=_WORDS),
    "m_lcp": _struct(level_starts=_WORDS, nodes=_SMALL_LARGE),
    "sa": _struct(shift=_INT, positions=_PACKED),
}
_OF_REFERENCE = _COMPONENTS | {
    "bwt": _WAVELET,
    "select": _PACKED,
    "isa": _PACKED,
    "lcp": _SMALL_LARGE,
}
_OF_TARGET = _COMPONENTS | {
    "w_r": _PACKED,
    "w_l": _struct(offsets=_BYTES),
    "bwt_edits": _struct(lines=_WORDS, others=_WAVELET),
    "lcs": _PACKED,
    "isa": _struct(multiples=_SORTED, rows=_PACKED),
    "w_c": _SMALL_LARGE,
}


def sequence_of(fields: Fields, reference: Letters | None) -> Sequence:
    """Convert a genome's sequence. A target needs its reference's letters."""
    starts, flipped, headers = (
        np.asarray(fields[f"contigs.{name}"]) for name in ("starts", "flipped", "headers")
    )
    contigs = Contigs.at(starts, flipped, headers, _unpacked(fields, "contigs.case_changes.values"))
    letters = assemble(fields, "text", Letters)
    if reference is None:
        return Sequence(contigs, Text.whole(letters))
    bounds = _unpacked(fields, "blocks.starts.values")
    lengths = np.diff(bounds - _unpacked(fields, "blocks.literals_before"))
    order = _unpacked(fields, "blocks.to_reference_order")
    sources = _unpacked(fields, "blocks.reference_starts.values")[order]
    return Sequence(contigs, Text.of(Blocks(bounds[:-1], sources, lengths), letters, reference))


def _unpacked(fields: Fields, name: str) -> Words:
    return assemble(fields, name, PackedInts).unpack()


def tree_fields(components: Mapping[str, Bytes], is_target: bool) -> Fields:
    """Convert a genome's tree."""
    fields = fields_of(components, is_target)
    return {**fields, **_edits_of(fields)} if is_target else fields


def _edits_of(fields: Mapping[str, Any]) -> Fields:
    """Convert a target's edits. Their offsets stay bytes, however dense they are."""
    from relst_store.index.relative.complements import Complements
    from relst_store.index.relative.offsets import Buckets, Offsets
    from relst_store.succinct.wavelet import Wavelet

    # A line of eight words opens with the marks of each base, and then those of the insertions.
    marks = fields["bwt_edits.lines"].reshape(-1, 8).T
    others = assemble(fields, "bwt_edits.others", Wavelet)
    return flatten(
        {
            "w_r": Buckets.of(assemble(fields, "w_r", PackedInts).unpack()),
            "w_l": Offsets(False, fields["w_l.offsets"]),
            "bwt_edits": Complements.of_marks(marks[:4], marks[4], others),
        }
    )


def fields_of(arrays: Mapping[str, Bytes], is_target: bool) -> Fields:
    """View the fields of stored components, copying nothing."""
    fields: dict[str, Any] = {}
    for name, stored in arrays.items():
        layout = (_OF_TARGET if is_target else _OF_REFERENCE)[name]
        try:
            words = np.frombuffer(stored, "<i8", _table_words(layout)).tolist()
            if min(words) < 0:
                raise ValueError("a size is negative")
            table = iter(words)
            for field, kind in layout.items():
                value = next(table)
                if kind != _INT:
                    value = np.frombuffer(stored, kind, next(table), value)
                fields[f"{name}.{field}"] = value
        except (ValueError, OverflowError) as error:
            raise Flaw(f"its array {name!r} is damaged: {error}") from None
    return fields


def _table_words(layout: _Layout) -> int:
    return sum(1 if kind == _INT else 2 for kind in layout.values())
