"""`genome.fasta` answers and fails as `pysam.FastaFile` does."""

import pickle

import pysam
import pytest
from cohort import species, write_fasta
from hypothesis import given, settings
from hypothesis import strategies as st
from pairs import reverse_complement

import relst_store

FIRST, SECOND = species(27, 2, 600)
CONTIGS = {
    "chr1 described": reverse_complement(SECOND["chr one"]),
    "empty": "",
    "HLA:1-5": "acgtNNRYacgt",
    "2": "A",
    "é": SECOND["plasmid"],
}
NAMES = [header.split()[0] for header in CONTIGS]
REFERENCES = st.sampled_from([*NAMES, *NAMES, "chr2", "chr1 described", "", b"chr1", 0, None])
POSITIONS = st.none() | st.integers(-2, 15) | st.sampled_from([590, 10**6, 2**31 - 1, 2**31, 3.5])
REGIONS = st.none() | st.builds(
    str.format,
    st.sampled_from(["{}", "{}:{}-{}", "{}:{}-{}", "{}:{}", "{}:{}-", "{}:1,000-2,000", "{}:a-b"]),
    st.sampled_from([*NAMES, "chr2", ""]),
    st.integers(-1, 12),
    st.integers(0, 700),
)
ERRORS = KeyError, IndexError, TypeError, ValueError


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fasta")
    store = relst_store.open(folder / "store", "a")
    store.add(FIRST, "ref")
    genome = store.add(write_fasta(folder / "a.fa", CONTIGS), reference="ref")
    assert genome.info()["contigs"][0]["flipped"]
    return genome, pysam.FastaFile(str(folder / "a.fa"))


def assert_alike(ours, theirs, call):
    try:
        expected = call(theirs)
    except OverflowError:  # of a C int, which no caller can mean to catch
        with pytest.raises(ValueError):
            call(ours)
    except ERRORS as error:
        with pytest.raises(next(kind for kind in ERRORS if isinstance(error, kind))):
            call(ours)
    else:
        assert call(ours) == expected


@settings(max_examples=600, derandomize=True, deadline=None)
@given(
    st.tuples(REFERENCES, POSITIONS, POSITIONS, st.none())
    | st.tuples(REFERENCES | st.none(), POSITIONS, POSITIONS, REGIONS)
)
def test_fetch(both, arguments):
    assert_alike(both[0].fasta, both[1], lambda file: file.fetch(*arguments))


@pytest.mark.parametrize("name", [*NAMES, "chr2", b"chr1", 0])
def test_lookups_by_name(both, name):
    for call in (lambda f: f[name], lambda f: name in f, lambda f: f.get_reference_length(name)):
        assert_alike(both[0].fasta, both[1], call)


def test_it_has_every_attribute_and_closes_alike(both):
    genome, theirs = both
    theirs = pysam.FastaFile(theirs.filename)
    with genome.fasta as ours:
        assert {name for name in dir(theirs) if name[0] != "_"} <= set(dir(ours))
        assert pickle.loads(pickle.dumps(ours)).fetch("2") == "A"
    for is_open in (True, False):
        file = genome.fasta if is_open else ours
        for name in ("references", "lengths", "nreferences", "closed"):
            assert_alike(file, theirs, lambda f, name=name: getattr(f, name))
        for call in (len, lambda f: f.is_open(), lambda f: f.fetch("2")):
            assert_alike(file, theirs, call)
        theirs.close()
