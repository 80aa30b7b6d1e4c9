import numpy as np
import pytest
from pairs import indexes, naive_arrays, text_of

from relst_store.api.fm import FMIndex
from relst_store.api.lcp import LCPArray
from relst_store.errors import InputError, OutOfRangeError


@pytest.fixture(params=[0, 1], ids=["reference", "target"])
def index(request):
    return indexes("iupac")[request.param]


def definitions(index):
    """Return each one-argument call, and its answer for every row."""
    fm, lcp, text = FMIndex(index), LCPArray(index), np.frombuffer(text_of(index), np.uint8)
    sa, values = naive_arrays(text_of(index))
    isa, rows = np.argsort(sa), np.arange(len(sa))
    calls = {fm.sa: sa, fm.isa: isa, fm.lf: isa[sa - 1], fm.psi: isa[(sa + 1) % len(sa)]}
    calls |= {fm.bwt: text[sa - 1], lcp.take: values}
    for after, before, test in ((lcp.nsv, lcp.psv, np.less), (lcp.nsev, lcp.psev, np.less_equal)):
        passing = [rows[test(values, value)] for value in values]
        calls[after] = np.array([[*p[p > row][:1], -1][0] for row, p in enumerate(passing)])
        calls[before] = np.array([[-1, *p[p < row][-1:]][-1] for row, p in enumerate(passing)])
    return calls


def test_one_value_or_many(index):
    many = np.random.default_rng(0).integers(0, index.length, (2, 40_000))
    many.flags.writeable = False
    for call, expected in definitions(index).items():
        singly = [call(row) for row in range(index.length)]
        assert singly == [None if value < 0 else value for value in expected]
        assert {type(value) for value in singly} <= {int, type(None)}
        for rows in (many, many.T[::50], many[0, :9].astype(">u2"), [3, 1], range(5), []):
            found = call(rows, threads=2)
            np.testing.assert_array_equal(found, expected[np.array(rows, np.int64)])
            assert found.dtype == np.int64


def test_bad_rows_are_refused(index):
    lcp = LCPArray(index)
    for call in (*definitions(index), lcp.__getitem__, lambda lo: lcp.rmq(lo, len(lcp))):
        for rows in (-1, len(lcp), 1 << 70, [0, -1], [0] * 40_000 + [len(lcp)], [1 << 63]):
            with pytest.raises(OutOfRangeError):
                call(rows)
        for rows in (1.0, None, "1", [1.5], [True], [[1], [1, 2]], [1 << 70]):
            with pytest.raises(InputError):
                call(rows)
    with pytest.raises(InputError, match="threads"):
        lcp.take([1], threads=0)


def test_slices_and_minima(index):
    lcp, values = LCPArray(index), naive_arrays(text_of(index))[1]
    np.testing.assert_array_equal(np.asarray(lcp), values)
    for part in np.s_[:, 5:700, 9:9, 9:3, : len(lcp), 3::7, ::-1]:
        np.testing.assert_array_equal(lcp[part], values[part])
    for part in np.s_[-1:, : len(lcp) + 1]:
        with pytest.raises(OutOfRangeError):
            lcp[part]
    los = np.arange(0, 500, 7)
    expected = [lo + values[lo:500].argmin() for lo in los]
    assert lcp.rmq(los, 500).tolist() == [lcp.rmq(lo, 500) for lo in los] == expected
    for lo, hi in ((4, 4), (0, len(lcp) + 1), ([1, 5], [2, 5]), ([1], [len(lcp) + 1])):
        with pytest.raises(OutOfRangeError):
            lcp.rmq(lo, hi)
    with pytest.raises(InputError, match="shape"):
        lcp.rmq([1, 2], [3, 4, 5])


def test_find_and_rank(index):
    fm, text = FMIndex(index), text_of(index)
    for pattern in (b"", b"AC", b"R", b"A?", text, text[-3:], text[-2:] + text[:2]):
        lo, hi = fm.find(pattern)
        assert fm.find(pattern.decode().lower()) == (lo, hi)
        expected = [i for i in range(len(text)) if text.startswith(pattern, i)]
        assert sorted(fm.sa(range(lo, hi))) == expected
    with pytest.raises(InputError):
        fm.find(5)
    bwt = np.frombuffer(text, np.uint8)[naive_arrays(text)[0] - 1]
    for letter in "ATNX\0?":
        assert fm.rank(letter, range(len(fm) + 1)).tolist() == [0, *np.cumsum(bwt == ord(letter))]
