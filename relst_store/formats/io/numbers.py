"""Positions, as the programs that keep them in floating point write them."""

import re
from decimal import Decimal

_FIXED = re.compile(r"([0-9]{1,19})(\.0)?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(,[0-9]{3}){1,5}")
_SCIENTIFIC = re.compile(r"[0-9](?:\.([0-9]{1,20}))?([eE]\+?)(0?[0-9]|1[0-8])")


def whole_number(text: str) -> int | None:
    """Read 1,000, pandas's 100.0 or R's 1e+05. Return None if it may have been rounded."""
    if fixed := _FIXED.fullmatch(text):
        return int(fixed[1])
    if _GROUPED.fullmatch(text):
        return int(text.replace(",", ""))
    match = _SCIENTIFIC.fullmatch(text)
    if not match or (value := Decimal(text)) != int(value):
        return None
    decimals, mark, exponent = len(match[1] or ""), match[2], int(match[3])
    # R writes this form only if it is exact and shorter, unlike awk's 1.23457e+06.
    is_from_r = mark == "e+" and len(text) <= len(str(int(value)))
    may_be_rounded = "+" in mark and 0 < decimals < exponent and not is_from_r
    return None if may_be_rounded else int(value)
