"""Read sets give back what went in, and are searched as a scan of the reads would search them."""

import collections
import gzip
import random
import subprocess
import sys

import pytest
from pairs import bases, mutated, reverse_complement

import relst_store
from relst_store import InputError, ResourceError
from relst_store.sequence import reads as read_sets

_rng = random.Random(22)
GENOME = {
    "one": bases(_rng, 3000) + "N" * 40 + bases(_rng, 500) + "AC" * 60,
    "two": bases(_rng, 1500, "ACGT" * 30 + "R"),
}
FOREIGN = bases(_rng, 600)


def some_reads(seed, count):
    """Draw reads with every kind of difference, on both strands, and from beyond the genome."""
    rng, whole = random.Random(seed), FOREIGN + "".join(GENOME.values()) + FOREIGN[::-1]
    reads = ["", "A", "N" * 70, "n", GENOME["one"], GENOME["two"][-30:], GENOME["two"][:-1] + "TT"]
    while len(reads) < count:
        start, length = rng.randrange(len(whole)), rng.choice([0, 8, 25, 100, 100, 100, 900])
        read = mutated(rng, whole[start : start + length], rng.choice([0, 0.01, 0.01, 0.08]))
        cut = rng.randint(0, len(read))
        read = rng.choice(
            [
                *[read] * 5,
                read[:cut] + bases(rng, 30),
                read[:cut] + rng.choice(["N", "NNNN", "YY", "X"]) + read[cut + 1 :],
                read[:cut].lower() + read[cut:],
                read[cut:] + read[:cut].lower(),
            ]
        )
        reads.append(reverse_complement(read) if rng.random() < 0.5 else read)
    return reads


def fastq(reads):
    return "".join(f"@r {n}\n{read}\n+\n{'@' * len(read)}\n" for n, read in enumerate(reads))


def letters_of(genome):
    return [genome.extract(contig) for contig in genome.contigs]


def scanned(reads, pattern):
    return sorted(
        (str(number), start, strand)
        for number, read in enumerate(reads, 1)
        for strand, wanted in (("+", pattern), ("-", reverse_complement(pattern)))
        for start in range(len(read))
        if read.upper().startswith(wanted, start)
    )


READS = some_reads(1, 500)
PATTERNS = [GENOME["one"][1000:1031], FOREIGN[100:120], "ACACACACACACAC", "CGT", "NNNN", "AYY"]


@pytest.fixture
def store(empty, tmp_path, monkeypatch):
    monkeypatch.setattr(read_sets, "_PART", 2000)
    empty.add(GENOME, "genome")
    (tmp_path / "run_R1.fq.gz").write_bytes(gzip.compress(fastq(READS[:300]).encode()))
    (tmp_path / "run_R2.fa").write_text("".join(f">same\n{read}\n" for read in READS[300:]))
    empty.add_reads([tmp_path / "run_R1.fq.gz", tmp_path / "run_R2.fa"], threads=2)
    return empty


def check_searches(store, name="run", **options):
    reads = letters_of(store[name])
    for patterns in (PATTERNS, PATTERNS[:1], PATTERNS[:3], [reads[-1][:50].upper() or "A"]):
        hits = store.locate_many(patterns, genomes=name, **options)
        expected = [scanned(reads, pattern) for pattern in patterns]
        for query, own in enumerate(expected):
            rows = hits[hits["query"] == query][["contig", "start", "strand"]]
            assert sorted(rows.tolist()) == own
        counts = store.count_many(patterns, genomes=name, strand="forward", **options)
        assert counts.ravel().tolist() == [sum(hit[2] == "+" for hit in own) for own in expected]


def test_a_read_set_gives_back_its_reads(store):
    run = store["run"]
    assert collections.Counter(letters_of(run)) == collections.Counter(READS)
    assert list(run.contigs)[:3] == ["1", "2", "3"]
    assert (run.reference, len(run)) == ("genome", sum(map(len, READS)))
    assert (run.info()["kind"], store.info()["read_sets"]) == ("read set", 1)
    assert not store.verify(deep=True)  # which checks the digest against that of the plain letters


def test_every_method_agrees_with_a_scan(store):
    check_searches(store)
    assert store["run"].count(PATTERNS[0]) == len(scanned(READS, PATTERNS[0])) > 0
    store.index()
    counts = store.collection.count_many(PATTERNS[:2])
    assert counts.tolist() == [len(scanned([*READS, *GENOME.values()], p)) for p in PATTERNS[:2]]
    check_searches(store)


def test_trees_come_and_go(store):
    reads, size = letters_of(store["run"]), store["run"].info()["bytes"]
    built_in_memory = store["run"].mems(FOREIGN + GENOME["one"][:300]).tolist()
    store.compact(trees=True)
    with_tree = relst_store.open(store.path)
    assert "plcp" in with_tree["run"].info()["components"]
    assert with_tree["run"].mems(FOREIGN + GENOME["one"][:300]).tolist() == built_in_memory != []
    check_searches(with_tree)
    assert not with_tree.verify(deep=True)
    store.compact(trees=False)
    assert letters_of(store["run"]) == reads
    assert store["run"].info()["bytes"] < 1.5 * size


def test_reads_against_reads(store, tmp_path):
    reads, others = letters_of(store["run"]), some_reads(2, 200)
    (tmp_path / "other.fq").write_text(fastq(others))
    with pytest.warns(UserWarning, match="stored whole"):
        other = store.add_reads(tmp_path / "other.fq", reference="run")
    assert (other.name, other.reference, store["run"].reference) == ("other", "run", None)
    assert letters_of(store["run"]) == reads
    assert collections.Counter(letters_of(other)) == collections.Counter(others)
    check_searches(store, "other")
    store.compact(trees=True)
    assert not store.verify(deep=True)
    assert store.add({"c": FOREIGN}, "assembly").reference is None
    with pytest.raises(InputError, match="reference only of other reads"):
        store.add({"c": FOREIGN}, "another", reference="run")
    whole = store.add_reads(tmp_path / "other.fq", "whole", as_reference=True)
    assert (letters_of(whole), store.info()["read_sets"]) == (others, 3)


def test_a_copy_and_a_repeated_add(store, tmp_path):
    copied = relst_store.open(tmp_path / "copied", "a")
    copied.copy(store.path, "run")
    assert letters_of(copied["run"]) == letters_of(store["run"])
    files = [tmp_path / "run_R1.fq.gz", tmp_path / "run_R2.fa"]
    assert store.add_reads(files, skip_existing=True, threads=1).name == "run"
    with pytest.raises(InputError, match="a different genome"):
        store.add_reads(files[0], "run", skip_existing=True)


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (fastq(READS).encode()[:-30], "cut short"),
        (gzip.compress(fastq(READS).encode())[:-100], "Download or copy it again"),
        (b"", "empty"),
        (b"@r\n\n+\n\n", "no read has any letters"),
        (b"@r\nACGU\n+\nIIII\n", "RNA"),
        (b"ACGT\n", "neither FASTQ nor FASTA"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_adds_nothing(store, tmp_path, content, problem):
    (tmp_path / "bad.fq").write_bytes(content)
    with pytest.raises(InputError, match=problem):
        store.add_reads([tmp_path / "run_R1.fq.gz", tmp_path / "bad.fq"], "bad")
    assert list(store) == ["genome", "run"]


def test_other_refusals(store, tmp_path):
    path = tmp_path / "run_R1.fq.gz"
    with pytest.raises(InputError, match="given twice"):
        store.add_reads([path, path], "twice")
    with pytest.raises(ResourceError, match="Raise --memory"):
        store.add_reads(path, "large", memory=10_000)
    with pytest.raises(InputError, match="--reads"):
        store.add(path)
    with pytest.raises(InputError, match="Add one first"):
        relst_store.open(tmp_path / "bare", "a").add_reads(path)


def test_what_needs_assembled_genomes_leaves_reads_out(store):
    with pytest.warns(UserWarning, match="Read sets are left out.*'run'"):
        store.index("alignment")
    assert store.indexes()[0]["lacking"] == []
    with pytest.warns(UserWarning, match="Read sets are left out"):
        assert store.loci(PATTERNS[0])["genomes"].tolist() == [1]
    with pytest.raises(InputError, match="'run' is a read set"):
        store.loci(PATTERNS[0], genomes="run")


def test_the_command_reads_a_pipe_and_says_what_it_drops(store):
    command = [
        sys.executable,
        "-m",
        "relst_store",
        "add",
        store.path,
        "--reads",
        "-",
        "--name",
        "p",
    ]
    done = subprocess.run(command, input=fastq(READS), text=True, capture_output=True, check=True)
    assert "added p relative to genome" in done.stdout
    assert "500 reads" in done.stderr and "qualities" in done.stderr
    assert store["p"].info()["digest"] == store["run"].info()["digest"]
