"""What docs/operating.md promises of crashes, many processes and small limits."""

import multiprocessing
import signal
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
from cohort import contents, files_of, layout, mixed, output, scan_count, species, start, write_all

import relst_store
from relst_store.catalog import catalog
from relst_store.storage import Directory
from relst_store.storage.fields import flatten
from relst_store.storage.store import changes
from relst_store.storage.store.pack_writer import NewGenome, PackWriter
from relst_store.storage.store.transaction import scratch

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's memory accounting")

# The child stops in its third commit, with later genomes still being built.
STALLING = """
from relst_store.ingest import commits
from relst_store.storage import files
commits.SECONDS_BETWEEN_COMMITS = 0
replace, calls = files.replace, []
def stall(*arguments):
    calls.append(arguments[0].parent.name)
    if calls.count("manifest") == 3:
        print("stalled")
        sys.stdin.read()
    replace(*arguments)
store = relst_store.open(sys.argv[1], "a")
files.replace = stall
getattr(store, sys.argv[2])(sys.argv[3], threads=3)
"""


@pytest.mark.parametrize(
    ("call", "how"),
    [("add_many", signal.SIGKILL), ("add_many", signal.SIGINT), ("restore", signal.SIGKILL)],
)
def test_a_stopped_batch_keeps_its_commits_and_resumes(filled, fastas, archived, empty, call, how):
    source = archived if call == "restore" else fastas[0].parent
    with start(STALLING, empty.path, call, source) as child:
        assert child.stdout.readline() == "stalled\n"
        child.send_signal(how)
        assert child.wait() == -how
    assert layout(empty) == layout(filled)[:2] and empty.verify() == []
    results = getattr(empty, call)(source, skip_existing=True)
    assert [each.status for each in results] == ["skipped"] * 2 + ["added"] * 10
    assert layout(empty) == layout(filled)
    assert not list((empty.path / "manifest/work").iterdir())
    assert len(list((empty.path / "packs").glob("*/"))) == 1


def test_a_killed_archiver_leaves_the_older_archive(filled, genomes, tmp_path):
    filled.archive(tmp_path / "a.zip", "02b")
    code = """
from relst_store.catalog import export
export.check_digest = lambda _, entry, __: entry.name == "05b" and os.kill(os.getpid(), 9)
relst_store.open(sys.argv[1]).archive(sys.argv[2])
"""
    with start(code, filled.path, tmp_path / "a.zip") as child:
        assert child.wait() == -signal.SIGKILL
    assert contents(relst_store.open(tmp_path / "a.zip")) == {"02b": genomes["02b"]}
    filled.archive(tmp_path / "a.zip")
    assert [path.name for path in tmp_path.iterdir()] == ["a.zip"]
    assert contents(relst_store.open(tmp_path / "a.zip")) == genomes


def test_several_writers_lose_nothing(fastas, genomes, tmp_path):
    code = """
results = relst_store.open(sys.argv[1], "a").add_many(sys.argv[2:], skip_existing=True)
assert not any(each.error for each in results), results
print(*[each.name for each in results if each.status == "added"])
"""
    shares = [fastas[:8], fastas[4:], fastas[::-2]]
    children = [start(code, tmp_path / "store", *share) for share in shares]
    assert sorted(name for child in children for name in output(child).split()) == list(genomes)
    store = relst_store.open(tmp_path / "store")
    assert contents(store) == genomes and store.verify(deep=True) == []


def read_all(store):
    counts = {}
    for name, genome in store.items():
        try:
            counts[name] = genome.count("ACG")
        except relst_store.StoreError as error:
            assert "was removed" in str(error)
    store.close()
    return counts


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("how", ["fork", "spawn", "threads"])
def test_readers_are_right_while_genomes_come_and_go(empty, fastas, genomes, how):
    empty.add_many(fastas[:3], threads=1)
    expected = {name: scan_count(contigs, "ACG") for name, contigs in genomes.items()}
    reader = relst_store.open(empty.path)
    read_all(reader)
    if how == "threads":
        pool = ThreadPoolExecutor(3)
    else:
        pool = ProcessPoolExecutor(2, multiprocessing.get_context(how))
    with pool:
        pool.submit(read_all, reader).result()
        for _ in range(3):
            reads = [pool.submit(read_all, reader) for _ in range(8)]
            added = empty.add_many(fastas[3:7], threads=1)
            reads += [pool.submit(read_all, reader) for _ in range(8)]
            empty.remove(*(each.name for each in added))
            for read in reads:
                assert read.result().items() <= expected.items() and len(read.result()) >= 3


def test_a_reader_needs_nothing_writable(empty, genomes, tmp_path):
    empty.add(genomes["00a"], "only")
    paths = [tmp_path, *tmp_path.rglob("*")]
    before = files_of(tmp_path)
    for path in paths:
        path.chmod(0o555)
    # The package's own folder may be writable, and root may write anywhere.
    code = """
from relst_store.native import cache
cache._candidates = lambda: iter([cache.Path(os.devnull, "cache")])
print(relst_store.open(sys.argv[1], verify=True)["only"].fm.find(b"ACG"))
"""
    try:
        found = output(start(code, empty.path, HOME=str(tmp_path / "none"), TMPDIR=str(tmp_path)))
    finally:
        for path in paths:
            path.chmod(0o755)
    assert found == str(empty["only"].fm.find(b"ACG")) and files_of(tmp_path) == before


def test_sixteen_readers_start_on_a_cold_kernel_cache(filled, tmp_path):
    code = """
import numba
genome, children = relst_store.open(sys.argv[1])["01a"], []
for _ in range(16):
    if not (child := os.fork()):
        os.write(1, f"{genome.fm.find(b'ACG')}\\n".encode())
        os._exit(0)
    children.append(child)
assert not any(os.waitpid(child, 0)[1] for child in children)
"""
    found = output(start(code, filled.path, RELST_CACHE_DIR=str(tmp_path)))
    assert found.splitlines() == [str(filled["01a"].fm.find(b"ACG"))] * 16
    assert list(tmp_path.rglob("*.code"))


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """A store of one 2 Mbp genome under 40 names, which take about 170 MB."""
    store = relst_store.open(tmp_path_factory.mktemp("large") / "store", "a")
    copy_genome(store, store.add(species(1, 1, 1_800_000)[0], "0"), 40)
    yield store
    store.remove(*store)


def copy_genome(store, genome, count):
    directory, entry = Directory.open(store.path), genome._stored.entry
    facts = entry.digest, entry.contigs, entry.length, entry.reference_id, True, None, {}
    with scratch(directory) as work:
        writer = PackWriter(work)
        for number in range(1, count):
            writer.add(NewGenome(str(number), *facts, flatten(genome._stored.index().components())))
        changes.add(directory, writer.finish())


@linux_only
def test_a_store_ten_times_the_room_for_private_memory(large):
    code = """
import psutil, resource
store = relst_store.open(sys.argv[1])
for file in store.path.rglob("c.0"):
    with file.open("rb") as opened:
        os.posix_fadvise(opened.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
store["0"].count("A")
cap = psutil.Process().memory_info().data + store.info()["bytes"] // 10
resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
print(set(store.count("GATTACA", threads=1).values()))
"""
    expected = scan_count(contents_of_first(large), "GATTACA")
    large.count("GATTACA", threads=1)  # compiling would not fit
    assert output(start(code, large.path)) == str({expected})


def contents_of_first(store):
    return {contig: store["0"].extract(contig) for contig in store["0"].contigs}


@linux_only
def test_eight_readers_share_one_copy_of_the_pages(large):
    code = """
index = relst_store.open(sys.argv[1])["1"]._stored.index()
print(index.reference.lcp.small.sum())
sys.stdin.read()
"""
    children = [start(code, large.path) for _ in range(8)]
    assert len({child.stdout.readline() for child in children}) == 1
    maps = [each for child in children for each in psutil.Process(child.pid).memory_maps()]
    maps = [each for each in maps if each.path.endswith("/lcp/c.0")]
    for child in children:
        output(child)
    size = len(large["1"])
    assert len(maps) == 8 and min(each.rss for each in maps) >= size
    assert sum(each.pss for each in maps) < 1.2 * max(each.rss for each in maps)


def test_more_genomes_than_open_files(empty, tmp_path):
    genomes = mixed("aaa")
    *first, last = write_all(tmp_path / "in", genomes)
    empty.add_many(first)
    copy_genome(empty, empty["01a"], 100)
    code = """
import resource
resource.setrlimit(resource.RLIMIT_NOFILE, (32, 32))
store = relst_store.open(sys.argv[1], "a")
counts = store.count("ACG", threads=2)
store.add(sys.argv[2])
store.archive(sys.argv[3])
print(len(store.table()), counts["99"], store.verify())
"""
    found = output(start(code, empty.path, last, tmp_path / "a.zip"))
    assert found == f"102 {scan_count(genomes['01a'], 'ACG')} []"


@linux_only
def test_a_few_lookups_in_a_large_genome_are_not_read_ahead(large, monkeypatch):
    def single_page_maps():
        maps = Path("/proc/self/smaps").read_text().split(str(large.path))[1:]
        return sum(" rr " in each.split("VmFlags:")[1].split("\n")[0] for each in maps)

    contig, letters = next(iter(contents_of_first(large).items()))
    monkeypatch.setattr(catalog, "_BASES_PER_READ", len(large["0"]) // 200)
    with relst_store.open(large.path) as store:
        genome, pattern = store["1"], letters[500:532]
        assert genome.extract(contig, 500, 532) == pattern
        assert genome.locate(pattern).tolist() == [(contig, 500, 532, "+")]
        handle = genome._stored
        assert single_page_maps() and handle.index_for(0) is not catalog.OPEN.get(handle._key)
        assert [genome.count(pattern) for _ in range(5)] == [1] * 5
        assert handle.index_for(0) is catalog.OPEN.get(handle._key)
    assert not single_page_maps()
