"""Runs an expression in SQLite, once for each combination of the values that it reads."""

import contextlib
import sqlite3
import time
from collections.abc import Iterator

import numpy as np

from relst_store.catalog.catalog import Catalog
from relst_store.catalog.metadata.expression import Expression
from relst_store.catalog.metadata.fields import Fields
from relst_store.errors import InputError, NotFoundError, suggestion
from relst_store.formats.io.text import excerpt
from relst_store.native import Words

MOST_SECONDS = 10.0
_LONGEST_VALUE = 1 << 20
_LONGEST_LABEL = 1000
_STEPS_BETWEEN_CHECKS = 1000

Value = str | float | None


def picked(catalog: Catalog, places: Words, text: str) -> Words:
    """Return the places of the genomes for which an expression is true. There is at least one."""
    fields = Fields(catalog, places)
    expression = Expression(text, fields)
    firsts, numbers = _combinations(expression, len(places))
    is_picked = np.zeros(len(firsts), np.bool_)
    with _table(expression, firsts, text) as database:
        rows = database.execute(f"SELECT rowid - 1 FROM genomes WHERE ({expression.sql})")
        is_picked[[row for (row,) in rows]] = True
    if is_picked.any():
        return places[is_picked[numbers]]
    values = [each for field in fields.read.values() for each in field.texts if each]
    strays = set(expression.strings).difference(values)
    hints = (suggestion(each, values) for each in sorted(strays)[:3] if not each[:1].isdigit())
    hint = next(filter(None, hints), "")
    raise NotFoundError(f"{excerpt(text)} picks none of {len(places):,} genomes.{hint}")


def labelled(catalog: Catalog, places: Words, text: str, null: str) -> tuple[list[str], Words]:
    """Return an expression's distinct values as text, in order, and which each genome has."""
    expression = Expression(text, Fields(catalog, places))
    firsts, numbers = _combinations(expression, len(places))
    values: dict[str, Value] = {}
    labels = []
    with _table(expression, firsts, text) as database:
        # In WHERE, an aggregate such as max(length) is an error, and not one row for all.
        database.execute(f"SELECT 1 FROM genomes WHERE ({expression.sql}) LIMIT 0")
        rows = database.execute(f"SELECT ({expression.sql}) FROM genomes ORDER BY rowid")
        for first, (value,) in zip(firsts.tolist(), rows, strict=True):
            if column := expression.column:
                label = column.texts[column.codes[first]] or null
            elif isinstance(value, bytes) or len(label := str(value)) > _LONGEST_LABEL:
                raise InputError(f"{excerpt(text)} gives a value that cannot name a group.")
            labels.append(label := null if value in (None, "") else label)
            values.setdefault(label, value)

    def rank(label: str) -> tuple[bool, bool, str | float, str]:
        return label == null, isinstance(values[label], str), values[label] or 0, label

    order = {label: number for number, label in enumerate(sorted(values, key=rank))}
    return list(order), np.array([order[label] for label in labels], np.int64)[numbers]


def _combinations(expression: Expression, size: int) -> tuple[Words, Words]:
    """Return a genome for each combination of the bound values, and each genome's combination."""
    if expression.is_random:
        return np.arange(size), np.arange(size)
    firsts, numbers = np.arange(min(size, 1)), np.zeros(size, np.int64)
    for codes, values, _ in {id(each.codes): each for each in expression.bound}.values():
        if len(firsts) < size:
            keys = numbers * len(values) + codes.astype(np.int64)
            _, firsts, numbers = np.unique(keys, return_index=True, return_inverse=True)
    return firsts, numbers


@contextlib.contextmanager
def _table(expression: Expression, genomes: Words, text: str) -> Iterator[sqlite3.Connection]:
    """Give a database that can only be read, and only for so long."""
    bound = expression.bound
    names = ", ".join(f"c{at} {each.type}" for at, each in enumerate(bound)) or "c0"
    cells = [map(values.__getitem__, codes[genomes].tolist()) for codes, values, _ in bound]
    # The authorizer is not asked about a statement that is cached.
    with contextlib.closing(sqlite3.connect(":memory:", cached_statements=0)) as database:
        deadline = time.thread_time() + MOST_SECONDS
        try:
            database.execute(f"CREATE TABLE genomes ({names})")
            insert = f"INSERT INTO genomes VALUES ({', '.join('?' * max(len(bound), 1))})"
            database.executemany(insert, zip(*cells or [genomes.tolist()], strict=True))
            database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, _LONGEST_VALUE)
            database.set_authorizer(_only_reading)
            deadline = time.thread_time() + MOST_SECONDS
            database.set_progress_handler(
                lambda: time.thread_time() > deadline, _STEPS_BETWEEN_CHECKS
            )
            yield database
        except (sqlite3.Error, UnicodeError, OverflowError) as error:
            if time.thread_time() > deadline:
                cause = f"was stopped after {MOST_SECONDS:g} seconds. Simplify it"
            elif str(error) == "interrupted":  # by Ctrl-C, which the handler has swallowed
                raise KeyboardInterrupt from None
            else:
                cause = f"is not an expression that SQLite can work out for each genome: {error}"
            raise InputError(f"{excerpt(text)} {cause}.") from None


def _only_reading(action: int, _: str | None, function: str | None, *__: object) -> int:
    is_call = action == sqlite3.SQLITE_FUNCTION and function != "load_extension"
    is_allowed = is_call or action in (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ)
    return sqlite3.SQLITE_OK if is_allowed else sqlite3.SQLITE_DENY
