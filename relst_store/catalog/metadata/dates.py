"""Dates as labs write them. A partial one stands for all of its days."""

import calendar
import datetime
import re
from collections.abc import Iterable
from typing import NamedTuple

_TIME = r"(?:[T ]\d\d?:\d\d[\d:.+\-Z AMP]*)?"
_ISO = re.compile(rf"(\d{{4}})(?:([-/])(\d\d?|XX|xx)(?:\2(\d\d?|XX|xx){_TIME})?)?")
_DOTTED = re.compile(r"(\d{4})(\.)(\d\d?)\.(\d\d?)")
_YEAR_LAST = re.compile(rf"(\d\d?)([-/.])(\d\d?)\2(\d{{4}}|\d\d){_TIME}")
_NAMED = re.compile(r"(?:(\d\d?)[- ])?([A-Za-z]{3,9})\.?[- ](?:(\d\d?),? )?(\d{4}|(?<=-)\d\d)")
_DECIMAL = re.compile(r"[12]\d{3}\.\d+")
_RANGE = re.compile(r"\[?(.+?)[:/](\d{4}.*?)\]?")
_MONTHS = "january february march april may june july august september october november december"
_MONTH_OF = {
    word: number for number, name in enumerate(_MONTHS.split(), 1) for word in (name, name[:3])
}


class Days(NamedTuple):
    """The first and the last day that a date may be, as YYYY-MM-DD, and the date in that form."""

    first: str
    last: str
    text: str


def days_of(text: str, is_month_first: bool = False) -> Days | None:
    """Read a date. `is_month_first` decides 01/02/2022, and no date that has one reading."""
    try:
        return _days(text, is_month_first)
    except (ValueError, OverflowError):
        return None


def readings(texts: Iterable[str]) -> tuple[bool, str | None]:
    """Say if a column's months come before its days, and give a date for which that is a guess."""
    found = filter(None, map(_YEAR_LAST.fullmatch, texts))
    pairs = {(int(each[1]), int(each[3])): each[0] for each in found}
    day_first, month_first = (any(pair[at] > 12 for pair in pairs) for at in (0, 1))
    doubtful = (text for (a, b), text in pairs.items() if a != b and max(a, b) <= 12)
    return month_first and not day_first, next(doubtful, None) if day_first == month_first else None


def _days(text: str, is_month_first: bool) -> Days | None:
    if match := _ISO.fullmatch(text) or _DOTTED.fullmatch(text):
        month, day = (int(each) if each and each.isdigit() else 0 for each in match.group(3, 4))
        return _period(int(match[1]), month, day)
    if match := _YEAR_LAST.fullmatch(text):
        day, month = int(match[1]), int(match[3])
        if month > 12 or (is_month_first and day <= 12):
            day, month = month, day
        is_version = match[2] == "." and len(match[4]) == 2  # such as a lineage, 4.3.10
        return None if is_version else _period(_year(match[4]), month, day)
    if (match := _NAMED.fullmatch(text)) and match[2].lower() in _MONTH_OF:
        return _period(_year(match[4]), _MONTH_OF[match[2].lower()], int(match[1] or match[3] or 0))
    if _DECIMAL.fullmatch(text):
        year, share = divmod(float(text), 1)
        passed = datetime.timedelta(int(share * (365 + calendar.isleap(int(year)))))
        return Days(*[(datetime.date(int(year), 1, 1) + passed).isoformat()] * 3)
    if len(text) < 60 and (match := _RANGE.fullmatch(text)):
        start, end = _days(match[1], is_month_first), _days(match[2], is_month_first)
        return Days(start.first, end.last, text) if start and end else None
    return None


def _year(text: str) -> int:
    """Read two digits as POSIX does."""
    return int(text) + (0 if len(text) == 4 else 1900 if int(text) >= 69 else 2000)


def _period(year: int, month: int, day: int) -> Days:
    """A month or a day that is not known is 0. SQLite would take a bare year for a day number."""
    day = day if month else 0
    first = datetime.date(year, month or 1, day or 1)
    last = datetime.date(year, month or 12, day or calendar.monthrange(year, month or 12)[1])
    parts = (f"{each:02}" if each else "XX" for each in (month, day))
    return Days(first.isoformat(), last.isoformat(), "-".join([f"{year:04}", *parts]))
