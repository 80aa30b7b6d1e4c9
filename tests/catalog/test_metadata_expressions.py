"""Choosing and grouping genomes by SQL expressions over their metadata."""

import datetime
import itertools
import operator
import signal

import numpy as np
import pytest

import relst_store
from relst_store import InputError, NotFoundError
from relst_store.catalog.catalog import Catalog
from relst_store.catalog.choice import groups_of
from relst_store.catalog.metadata import evaluation
from relst_store.catalog.metadata.dates import days_of
from relst_store.errors import Advice

START = "GATTACAGGCTTAACCGTAGCATCGGATCCTAAGCTGACTTTGACCATGCAAGTCGGCTATCGAACTGGCATTCAGGTCA"
GENOMES = {
    "a": {"c": START[:30] + "NN" + START[30:]},
    "b": {"c": START[:30] + "NN" + START[30:60] + "RNNNN" + START[65:]},
    "c": {"c": START, "d": "nAx"},
    "NA": {"c": START[:30] + "NN" + START[30:]},
    "007": {"c": START},
}
TABLE = {
    "genome": list(GENOMES),
    "n": ["9", "10", "1.10", "NA", " 1,000.5"],
    "id": ["007", "7", "10", "?", "9"],
    "lineage": ["1.1", "1.10", "1.2", "", "1.10"],
    "iso": ["NA", "US", "", "?", "NA"],
    "country": ["USA", "NA", "Côte d'Ivoire", "USA", " USA"],
    "date": ["2022-10-XX", "2022-10", "2022", "2022.79", "15/10/2022"],
    "Date": ["x", "y", "x", "x", "x"],
    "group": ["1", "1", "2", "2", "2"],
    'odd "name"; DROP': ["'); --", "a\tb", "", "", ""],
    "ct": ["31", "undetermined", "9", "25.5", ""],
    "passed": ["True", "False", "TRUE", "", "no"],
    "either": ["01/02/2022", "03/04/2022", "", "", ""],
}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    store = relst_store.open(tmp_path_factory.mktemp("metadata") / "s", "a")
    for name, contigs in GENOMES.items():
        store.add(contigs, name, reference=None if name == "a" else "a", tree=False)
    with pytest.warns(Advice, match="'either', day and month"):
        store.set_metadata(TABLE)
    return store


@pytest.mark.parametrize(
    ("where", "names"),
    [
        ("n > 9", "b 007"),
        ("n = '1.1'", "c"),
        ("n IS NULL", "NA"),
        ("id = '007'", "a"),
        ("id = 7", "b"),
        ("id >= 9", "c 007"),
        ("lineage = 1.10", "b 007"),
        ("lineage NOT IN (1.10, 1.2)", "a"),
        ("iso = 'NA'", "a 007"),
        ("country IS NULL", "b"),
        ("COUNTRY = 'USA' and not iso is null", "a 007"),
        ("country = 'Côte d''Ivoire'", "c"),
        ("Date = 'y' or group = 2", "b c NA 007"),
        ('"odd ""name""; DROP" = \'\'\'); --\'', "a"),
        ("date >= '2022-10-01'", "a b NA 007"),
        ("date > '2022-10-15'", "NA"),
        ("not (date > '2022-10-15')", "007"),
        ("'2022-11' > date", "a b NA 007"),
        ("date = '2022-10'", "a b NA 007"),
        ("date between '2022-10-10' and '2022-10-15'", "007"),
        ("date <= 2022 and date != '2021-01-01'", "a b c NA 007"),
        ("date >= date('2022-11-01', '-1 month')", "a b NA 007"),
        ("julianday(date) > 0", "NA 007"),
        ("date like '2022-10%'", "a b NA 007"),
        ("case when n > 9 then date >= '2022-10-02' else 0 end", "007"),
        ("strftime('%Y', date) = '2022'", "a b c NA 007"),
        ("passed", "a c"),
        ("not (passed) and length > 0", "b 007"),
        ("passed = false", "b 007"),
        ("passed is not true", "b NA 007"),
        ("iif(passed, 1, 0)", "a c"),
        ("passed = 'True' or lower(passed) = 'no'", "a 007"),
        ("genome in ('NA', '007')", "NA 007"),
        ("genome GLOB '0*' or reference is null", "a 007"),
        ("contigs > 1 or length = 80", "c 007"),
        ("ambiguous = 2", "a c NA"),
        ("ambiguous in (0, 7)", "b 007"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_what_is_picked(store, where, names):
    assert store.select(where=where) == names.split()


def test_doubtful_values_get_a_warning(store):
    with pytest.warns(Advice, match="not numbers: 1, such as 'undetermined'"):
        assert store.select(where="ct > 20") == ["a", "NA"]
    with pytest.warns(Advice, match="day and month could be either"):
        assert store.select(where="either >= '2022-04'") == ["b"]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("contry = 'USA'", "no column 'contry'. Did you mean 'country'"),
        ('"contry" = 1', "Did you mean 'country'"),
        ('country = "USA"', "single quotes"),
        ("DATE = 1", "could be 'date' or 'Date'"),
        ("date >= 2022-10-01", "single quotes: '2022-10-01'"),
        ("date >= 15/10/2022", "single quotes"),
        ("date >= date('2022')", "needs a whole date"),
        ("date >= 'last week'", "as YYYY-MM-DD"),
        ("date >= '01/02/2022'", "as YYYY-MM-DD"),
        ("1; DROP TABLE genomes", "one SQL expression"),
        ("1) OR (1", "parentheses"),
        ("1 -- note", "one SQL expression"),
        ("n in (select 1)", "no SELECT"),
        ("(with recursive r as (select 1) select 1)", "no WITH"),
        ("load_extension('x')", "not authorized"),
        ("max(length) > 1", "aggregate"),
        ("length(zeroblob(999999999) || 'x')", "too big"),
        ("country = 'USA", "never closed"),
        ("country, lineage", "To combine columns"),
        ("n > ", "syntax error"),
        ("n > ?", "cannot hold"),
        ("", "empty"),
    ],
)
def test_refused_expressions(store, where, message):
    with pytest.raises(InputError, match=message):
        store.select(where=where)


def test_an_expression_that_picks_nothing_says_so(store):
    with pytest.raises(NotFoundError, match=r"picks none of 5 genomes\. Did you mean 'USA'"):
        store.select(where="country = 'usa'")


def test_an_expression_is_stopped_by_time_and_by_ctrl_c(store, monkeypatch):
    monkeypatch.setattr(evaluation, "_STEPS_BETWEEN_CHECKS", 1)
    monkeypatch.setattr(evaluation, "MOST_SECONDS", 0.0)
    with pytest.raises(InputError, match="was stopped"):
        store.select(where="n > 1")
    monkeypatch.setattr(evaluation, "MOST_SECONDS", 99.0)
    calls = itertools.count()

    def clock():
        if next(calls) == 3:
            signal.raise_signal(signal.SIGINT)
        return 0.0

    monkeypatch.setattr(evaluation.time, "thread_time", clock)
    with pytest.raises(KeyboardInterrupt):
        store.select(where="n > 1")


@pytest.mark.parametrize(
    ("by", "labels", "numbers"),
    [
        ("n", ["1.10", "9", "10", "1,000.5", "."], [1, 2, 0, 4, 3]),
        ("lineage", ["1.1", "1.10", "1.2", "."], [0, 1, 2, 3, 1]),
        ("substr(date, 1, 7)", ["2022-10", "2022-XX"], [0, 0, 1, 0, 0]),
        ("strftime('%Y-%m', date)", ["2022-10", "."], [0, 0, 1, 0, 0]),
        ("n >= 10", ["0", "1", "."], [0, 1, 0, 2, 1]),
        ("'all'", ["all"], [0] * 5),
    ],
)
def test_groups(store, by, labels, numbers):
    groups = groups_of(Catalog.open(str(store.path)), np.arange(5), by)
    assert (groups.labels, groups.numbers.tolist()) == (labels, numbers)
    assert groups.sums(np.ones((2, 5), bool)).tolist() == [groups.sizes.tolist()] * 2


def test_an_aggregate_cannot_group(store):
    with pytest.raises(InputError, match="aggregate"):
        groups_of(Catalog.open(str(store.path)), np.arange(5), "max(length)")


@pytest.mark.parametrize("negation", ["", "not "])
def test_a_comparison_holds_only_if_it_does_for_every_day(store, negation):
    first = datetime.date(2022, 1, 1)
    year = [str(first + datetime.timedelta(day)) for day in range(365)]
    starts = ["2022-10", "2022-10", "2022", "2022-10-16", "2022-10-15"]
    signs = {"<": "lt", "<=": "le", "=": "eq", "!=": "ne", ">=": "ge", ">": "gt"}
    days = ["2021-12-31", "2022-09-30", "2022-10-01", "2022-10-15", "2022-10-31", "2022-12-31"]
    for (sign, name), day in itertools.product(signs.items(), days):
        holds = [
            all(getattr(operator, name)(d, day) != bool(negation) for d in year if d.startswith(s))
            for s in starts
        ]
        where = f"{negation}date {sign} '{day}' or genome = '007'"
        assert store.select(where=where) == list(itertools.compress(GENOMES, [*holds[:-1], True]))


@pytest.mark.parametrize(
    ("text", "first", "last"),
    [
        ("2024-02-XX", "2024-02-01", "2024-02-29"),
        ("2022-XX-XX", "2022-01-01", "2022-12-31"),
        ("2022/3/5", "2022-03-05", "2022-03-05"),
        ("2022-03-05T10:30:00Z", "2022-03-05", "2022-03-05"),
        ("10/15/22", "2022-10-15", "2022-10-15"),
        ("15.10.2022", "2022-10-15", "2022-10-15"),
        ("15-Oct-2022", "2022-10-15", "2022-10-15"),
        ("Oct-2022", "2022-10-01", "2022-10-31"),
        ("October 5, 2022", "2022-10-05", "2022-10-05"),
        ("[2022.0:2022.5]", "2022-01-01", "2022-07-02"),
        ("2019/2020", "2019-01-01", "2020-12-31"),
    ],
)
def test_forms_of_dates(text, first, last):
    assert days_of(text)[:2] == (first, last)


@pytest.mark.parametrize("text", ["2022-13-01", "2022-02-30", "B.1.2", "4.3.10", "0000", "May"])
def test_what_is_no_date(text):
    assert days_of(text) is None
