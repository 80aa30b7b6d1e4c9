"""Turns what the user typed into SQL.

Each column that it names becomes `c0`, `c1` and so on, so SQLite never sees a column's own name,
and a word that names nothing is refused here. So is every keyword that one expression does not
need. A comparison of dates, or of text with a number, is rewritten to mean what a reader expects.
So is a column of `True` and `False` that stands as a condition, since SQLite takes text for false.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from numpy.typing import NDArray

from relst_store.catalog.metadata.dates import days_of, readings
from relst_store.catalog.metadata.fields import Fields
from relst_store.catalog.metadata.values import Field
from relst_store.errors import InputError

_LONGEST = 1_000_000
_TOKEN = re.compile(
    r"""\s*(?:
    (?P<unquoted_date>\d{4}-\d\d?(?:-(?:\d\d?|XX))?(?![\w.])|\d\d?([/.-])\d\d?\2\d{4})
    |(?P<string>'(?:[^']|'')*+')
    |(?P<name>"(?:[^"]|"")*+"|`(?:[^`]|``)*+`|\[[^\]]*+\])
    |(?P<number>(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?+(?!\w))
    |(?P<word>\w++)
    |(?P<sign><>|[<>=!]=|\|\||(?!--|/\*)[-+*/%<>=(),&|~])
    |(?P<other>\S))""",
    re.VERBOSE,
)
_OPENERS = {"(", ",", "AND", "OR", "NOT", "CASE", "WHEN", "THEN", "ELSE"}
_KEYWORDS = {"IN", "IS", "LIKE", "GLOB", "BETWEEN", "ESCAPE", "COLLATE", "AS", "END"} | _OPENERS
_CONSTANTS = {"NULL", "TRUE", "FALSE", "CURRENT_DATE"}
_TYPES = {"TEXT", "INTEGER", "INT", "REAL", "NUMERIC", "NOCASE", "RTRIM", "BINARY"}
_FLIPPED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "=": "=", "!=": "!="}
_SYNONYMS = {"==": "=", "<>": "!="}
_DATE_FUNCTIONS = {"DATE", "DATETIME", "JULIANDAY", "UNIXEPOCH"}
_YEAR_OR_MONTH = re.compile(r"'[^%]*%Y[^%]*(?:%m[^%]*)?'")
_BEFORE_A_CONDITION = {"", "AND", "OR", "NOT", "WHEN"}
_AFTER_A_CONDITION = {"", "AND", "OR", "THEN", ")", ","}
_TRUTH_TEST = re.compile(r"(?:!?=|IS|IS NOT) (?:TRUE|FALSE|0|1) ")


class Token(NamedTuple):
    kind: str
    text: str
    """For a column, its name. A word is in upper case."""


class Bound(NamedTuple):
    """A column of the table that the SQL reads."""

    codes: NDArray[Any]
    values: Sequence[object]
    type: str


class Expression:
    """`sql` reads the columns of `bound`. `column` is set if it is just a column's name."""

    def __init__(self, text: str, fields: Fields) -> None:
        self._fields, self._tokens = fields, list(_resolved(_tokens(text), fields))
        self.bound: list[Bound] = []
        self._aliases: dict[tuple[str, str], str] = {}
        self.strings = [_unquoted(each.text) for each in self._tokens if each.kind == "string"]
        self.is_random = any(each.text.startswith("RANDOM") for each in self._tokens)
        is_bare = [each.kind for each in self._tokens] == ["column"]
        self.column = fields[self._tokens[0].text] if is_bare else None
        try:
            self.sql = self._sql(self._tokens)
        except RecursionError:
            raise InputError("The expression is nested too deeply.") from None

    def _sql(self, tokens: list[Token]) -> str:
        parts, at = [], 0
        while at < len(tokens):
            may_start = at == 0 or _syntax(tokens[at - 1]) in _OPENERS
            sql, at = (
                self._condition(tokens, at)
                or (may_start and self._comparison(tokens, at))
                or self._period(tokens, at)
                or (self._plain(tokens[at]), at + 1)
            )
            parts.append(sql)
        return " ".join(parts)

    def _condition(self, tokens: list[Token], at: int) -> tuple[str, int] | None:
        """Return the SQL of a column of truths that is a condition, or is compared with one."""
        if not (field := self._field(tokens[at : at + 1])) or not field.is_truths:
            return None
        opener = at - 1
        while opener >= 0 and _syntax(tokens[opener]) == "(":
            opener -= 1
        before = tokens[opener].text if opener >= 0 else ""
        after = [each.text for each in tokens[at + 1 : at + 4]] + [""]
        stands_alone = before in (*_BEFORE_A_CONDITION, "IIF") and after[0] in _AFTER_A_CONDITION
        is_tested = _TRUTH_TEST.match(" ".join(after))
        return (self._alias(field, "truth"), at + 1) if stands_alone or is_tested else None

    def _period(self, tokens: list[Token], at: int) -> tuple[str, int] | None:
        """Return the SQL of `strftime` for a year or a month, which a partial date may have."""
        if list(map(_syntax, tokens[at : at + 6])) != ["STRFTIME", "(", "", ",", "", ")"]:
            return None
        form, field = tokens[at + 2].text, self._field([tokens[at + 4]])
        if not field or not _YEAR_OR_MONTH.fullmatch(form):
            return None
        first, last = (f"strftime({form}, {self._alias(field, end)})" for end in ("first", "last"))
        return f"(CASE WHEN {first} = {last} THEN {first} END)", at + 6

    def _plain(self, token: Token) -> str:
        return self._alias(self._fields[token.text]) if token.kind == "column" else token.text

    def _comparison(self, tokens: list[Token], at: int) -> tuple[str, int] | None:
        """Return the SQL of a comparison that needs rewriting, and where it ends."""
        left, at = _operand(tokens, at)
        negation = "NOT " * (_syntax_at(tokens, at) == "NOT")
        operator = _syntax_at(tokens, at := at + bool(negation))
        right, end = _operand(tokens, at + 1)
        if operator == "BETWEEN" and _syntax_at(tokens, end) == "AND":
            last, end = _operand(tokens, end + 1)
            low, high = self._compared(left, ">=", right), self._compared(left, "<=", last)
            sql = low and high and f"({negation}({low} AND {high}))"
        elif operator == "IN" and self._is_text(left):
            items = " ".join(self._plain(_as_text(each)) for each in right)
            sql = f"({self._sql(left)} {negation}IN {items})"
        elif operator in _FLIPPED and not negation:
            sql = self._compared(left, operator, right) or self._compared(
                right, _FLIPPED[operator], left
            )
        else:
            return None
        return (sql, end) if sql and _syntax_at(tokens, end) != "COLLATE" else None

    def _compared(self, left: list[Token], operator: str, right: list[Token]) -> str | None:
        field, other = self._field(left), self._field(right)
        if field is None or not right:
            return None
        literal = _unquoted(right[0].text) if len(right) == 1 and not other else None
        is_number = right[-1].kind == "number" and [each.text for each in right[:-1]] in ([], ["-"])
        is_a_day = literal and not literal.replace(".", "").isdigit() and days_of(literal)
        if field.is_dates or (is_a_day and field.is_numeric):
            return self._dates_compared(field, operator, right, literal)
        if field.is_numeric or not is_number:
            return None
        number = "".join(each.text for each in right)
        if operator in ("=", "!="):
            return f"({self._alias(field)} {operator} '{number}')"
        return f"({self._alias(field, 'number')} {operator} {number})"

    def _dates_compared(
        self, field: Field, operator: str, right: list[Token], literal: str | None
    ) -> str | None:
        """Return SQL that is true or false only if it is so for every day of a partial date."""
        if other := self._field(right):
            first, last = self._alias(other, "first"), self._alias(other, "last")
            bounds = (last, first), (first, last)
        elif literal is None or right[0].kind == "word":
            day = f"date({self._sql(right)})"
            bounds = (day, day), (day, day)
        elif (days := days_of(literal)) and not readings([literal])[1]:
            bounds = (f"'{days.first}'",) * 2, (f"'{days.last}'",) * 2
        elif operator in ("=", "!=") and not days:
            return None
        else:
            raise InputError(f"Write the date {literal!r} as YYYY-MM-DD, YYYY-MM or YYYY.")
        first, last = self._alias(field, "first"), self._alias(field, "last")
        since = (
            f"CASE WHEN {first} >= {bounds[0][0]} THEN 1 WHEN {last} < {bounds[0][1]} THEN 0 END"
        )
        until = (
            f"CASE WHEN {last} <= {bounds[1][0]} THEN 1 WHEN {first} > {bounds[1][1]} THEN 0 END"
        )
        within = f"({since} AND {until})"
        ways = {">=": since, "<=": until, "<": f"NOT {since}", ">": f"NOT {until}", "=": within}
        return f"({ways.get(operator, f'NOT {within}')})"

    def _field(self, operand: list[Token]) -> Field | None:
        is_column = [each.kind for each in operand] == ["column"]
        return self._fields[operand[0].text] if is_column else None

    def _is_text(self, operand: list[Token]) -> bool:
        return (field := self._field(operand)) is not None and not field.is_numeric

    def _alias(self, field: Field, view: str = "") -> str:
        """Bind a column, or its "number" or "truth", or the "first" or "last" of its days."""
        if (field.name, view) not in self._aliases:
            values: Sequence[object]
            if view == "number":
                field.advise_of_others(values := field.numbers, "numbers")
            elif view == "truth":
                values = field.truths
            elif view:
                values = [days and getattr(days, view) for days in field.days]
                if view == "first":
                    field.advise_of_others(values, "dates")
            else:
                values = field.values()
            is_numeric = view in ("number", "truth") or (not view and field.is_numeric)
            self._aliases[field.name, view] = f"c{len(self.bound)}"
            self.bound.append(Bound(field.codes, values, "NUMERIC" if is_numeric else "TEXT"))
        return self._aliases[field.name, view]


def _tokens(text: str) -> list[Token]:
    if len(text) > _LONGEST or "\0" in text or not text.strip():
        raise InputError("The expression is empty, too long, or not text. Try \"country = 'USA'\".")
    tokens, depth = [], 0
    for match in _TOKEN.finditer(text.rstrip()):
        kind = match.lastgroup or ""
        tokens.append(Token(kind, word := _SYNONYMS.get(match[kind], match[kind])))
        if kind == "unquoted_date":
            raise InputError(
                f"{word} would be arithmetic. Put a date in single quotes: '{word}'. To subtract, "
                "put spaces round the minus."
            )
        if kind == "other":
            cause = "A quote is never closed" if word in "'\"`[" else f"It cannot hold {word!r}"
            raise InputError(f"{cause}: give one SQL expression, with text in plain single quotes.")
        if word == "," and not depth:
            raise InputError("Give one expression. To combine columns, write a || ' ' || b.")
        if (depth := depth + (word == "(") - (word == ")")) < 0:
            break
    if depth:
        raise InputError("The parentheses of the expression do not pair up.")
    return tokens


def _resolved(tokens: list[Token], fields: Fields) -> Iterator[Token]:
    """Tell the names of columns from keywords and functions."""
    words = ["", *(each.text.upper() for each in tokens), "", ""]
    has_case = "WHEN" in words
    for at, (kind, text) in enumerate(tokens):
        before, word, after, argument = words[at : at + 4]
        is_keyword = word in _KEYWORDS | _CONSTANTS and (has_case or word not in ("CASE", "END"))
        is_type = before in ("AS", "COLLATE") and word in _TYPES
        if kind == "word" and word in ("SELECT", "WITH", "VALUES") and before in ("", "("):
            if not fields.name_of(text):
                raise InputError(f'Give one expression, with no {word}, such as "length > 9".')
            yield Token("column", fields.name_of(text) or "")
        elif kind == "word" and (is_keyword or is_type or after == "("):
            if word in _DATE_FUNCTIONS and re.fullmatch(r"'?\d{4}(-\d\d)?'?", argument):
                bare = argument.strip("'")
                raise InputError(f"{text}() needs a whole date. Compare with '{bare}' itself.")
            yield Token(kind, word)
        elif kind in ("word", "name"):
            if (name := fields.name_of(_unquoted(text))) is None:
                raise fields.no_such_column(_unquoted(text))
            yield Token("column", name)
        else:
            yield Token(kind, text)


def _operand(tokens: list[Token], start: int) -> tuple[list[Token], int]:
    """Return the tokens up to the next operator that binds no tighter than a comparison."""
    end, depth = start, 0
    while end < len(tokens):
        syntax = _syntax(tokens[end])
        if not depth and syntax != "(" and syntax in (*_KEYWORDS, *_FLIPPED, ")"):
            break
        end, depth = end + 1, depth + (syntax == "(") - (syntax == ")")
    return tokens[start:end], end


def _syntax(token: Token) -> str:
    return token.text if token.kind in ("word", "sign") else ""


def _syntax_at(tokens: list[Token], at: int) -> str:
    return _syntax(tokens[at]) if at < len(tokens) else ""


def _as_text(token: Token) -> Token:
    """SQLite would compare text with 1.10 as with '1.1'."""
    return Token("string", f"'{token.text}'") if token.kind == "number" else token


def _unquoted(text: str) -> str:
    return text[1:-1].replace(text[0] * 2, text[0]) if text[0] in "'\"`[" else text
