"""How far a hit may be from its pattern."""

from typing import NamedTuple


class Tolerance(NamedTuple):
    errors: int = 0
    gaps: bool = False
    """Whether an insertion or a deletion may be one of the errors, as a substitution may."""
    iupac: bool = False

    @property
    def is_exact(self) -> bool:
        return not (self.errors or self.iupac)

    @property
    def noun(self) -> str:
        return "edits" if self.gaps else "mismatches"


EXACT = Tolerance()
