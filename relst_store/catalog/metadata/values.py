"""What a column's text stands for in an expression: text, numbers or dates, and nulls."""

import contextlib
import re
from collections.abc import Sequence
from typing import Any

from numpy.typing import NDArray

from relst_store.catalog.metadata.dates import Days, days_of, readings
from relst_store.errors import advise
from relst_store.parallel.forks import cached_property

_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?", re.ASCII)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+")
_LIKE_AN_ID = re.compile(r"\n(?:0\d|\d{16})")
_NOT_PLAIN = re.compile(r"[^-.0-9]")
_PADDED = re.compile(r"^(\d+\.\d*?[1-9])0+$", re.MULTILINE)
_CODE = re.compile("[A-Z]{2}")
_TRUTHS = {"true": 1, "yes": 1, "false": 0, "no": 0}
_SAMPLE = 200


class Field:
    """A column of the genomes in hand. Each list has an item for each code, None being null."""

    def __init__(self, name: str, codes: NDArray[Any], values: Sequence[str]) -> None:
        self.name, self.codes = name, codes
        self.texts: list[str | None] = list(map(str.strip, values))
        nulls = {"", "?", "NA"}
        if "NA" in self.texts and _are_codes(self.texts, nulls):
            nulls.remove("NA")
        self.texts = [None if each in nulls else each for each in self.texts]
        self._given = list(filter(None, self.texts))

    @classmethod
    def of_names(cls, name: str, codes: NDArray[Any], names: list[str | None]) -> "Field":
        """Return a column that is text whatever it looks like, and in which `NA` is no null."""
        field = cls(name, codes, ())
        field.texts, field._given = names, []
        return field

    @cached_property
    def is_numeric(self) -> bool:
        """Whether all are numbers, and none would be lost as one, as 007 or 1.10 beside 1.1."""
        if not self._given or any(_number(each, True) is None for each in self._given[:_SAMPLE]):
            return False
        if _LIKE_AN_ID.search("\n".join(["", *self._given])):
            return False
        ending_in_zero = "\n".join([each for each in self._given if each[-1] == "0"])
        if not set(_PADDED.findall(ending_in_zero)).isdisjoint(self._given):
            return False
        return self.numbers.count(None) == len(self.texts) - len(self._given)

    @cached_property
    def is_dates(self) -> bool:
        """Whether most are dates, and not all of those are just numbers."""
        some = self._given[:_SAMPLE]
        dates = [each for each in some if days_of(each)]
        return 2 * len(dates) >= len(some) and not self.is_numeric and self._has_a_plain_date()

    @cached_property
    def is_truths(self) -> bool:
        return bool(self._given) and all(each.lower() in _TRUTHS for each in self._given)

    @property
    def truths(self) -> list[int | None]:
        return [_TRUTHS[each.lower()] if each else None for each in self.texts]

    @cached_property
    def numbers(self) -> list[float | None]:
        if not _NOT_PLAIN.search("".join(self._given)):
            with contextlib.suppress(ValueError):
                return [float(each) if each else None for each in self.texts]
        commas = (each for each in self._given if "," in each and _DECIMAL_COMMA.fullmatch(each))
        is_point = not all(map(_THOUSANDS.fullmatch, commas))
        return [_number(each, is_point) if each else None for each in self.texts]

    @cached_property
    def days(self) -> list[Days | None]:
        is_month_first, doubtful = readings(self._given)
        if doubtful:
            advise(
                f"In the column {self.name!r}, day and month could be either, as in {doubtful!r}. "
                "The day was taken to come first. To be sure, write dates as YYYY-MM-DD."
            )
        return [days_of(each, is_month_first) if each else None for each in self.texts]

    def values(self) -> Sequence[str | float | None]:
        """Return what the column's name stands for."""
        if self.is_numeric:
            return self.numbers
        if self.is_dates:
            pairs = zip(self.days, self.texts, strict=True)
            return [days.text if days else text for days, text in pairs]
        return self.texts

    def advise_of_others(self, read: Sequence[object], kind: str) -> None:
        """Warn of the values that are compared as numbers or dates, but are none."""
        pairs = zip(self.texts, read, strict=True)
        if others := [text for text, value in pairs if text and value is None and text[0] != "X"]:
            advise(
                f"Values of {self.name!r} that are not {kind}: {len(others):,}, such as "
                f"{others[0]!r}. No comparison picks them. Mend them, or leave their cells empty."
            )

    def _has_a_plain_date(self) -> bool:
        return any(not _NUMBER.fullmatch(each) and days_of(each) for each in self._given)


def _are_codes(texts: Sequence[str | None], nulls: set[str]) -> bool:
    """Tell whether `NA` is among two-letter codes, and so is Namibia or North America."""
    others = (each for each in texts if each and each not in nulls)
    return bool(_CODE.fullmatch(next(others, ""))) and all(map(_CODE.fullmatch, others))


def _number(text: str, is_comma_a_point: bool) -> float | None:
    if "," in text:
        if _THOUSANDS.fullmatch(text) and not (is_comma_a_point and _DECIMAL_COMMA.fullmatch(text)):
            return float(text.replace(",", ""))
        text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) else None
