"""Forked children give what the caller would have, whatever becomes of them."""

import os
import random
import re
import signal
import subprocess
import sys
import time

import pytest
from pairs import bases, mutated

import relst_store
from relst_store.cli import main
from relst_store.parallel import children, forks

pytestmark = [
    pytest.mark.skipif(not hasattr(os, "memfd_create"), reason="children need Linux"),
    pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning"),
]


@pytest.fixture
def forking(monkeypatch):
    """Threads are found wanting after their first few tasks, whatever the machine is doing."""
    monkeypatch.setattr(forks, "is_own_process", True)
    for name, value in {"_TRIAL": 4, "_QUICK_SECONDS": 1e9, "_BUSY": 1e9, "_MOST_TASKS": 5}.items():
        monkeypatch.setattr(children, name, value)


def chained(work, items):
    with children.local_pool(2) as pool:
        yield from pool.chain((work, item) for item in items)


@pytest.mark.parametrize("is_command", [False, True])
def test_only_the_command_forks_and_results_come_in_order(is_command, forking, monkeypatch):
    monkeypatch.setattr(forks, "is_own_process", is_command)
    found = list(children.each_genome(lambda n: (n, os.getpid()), range(50), 1000, 2))
    assert [n for n, _ in found] == list(range(50))
    assert (len({process for _, process in found}) > 2) == is_command


def test_streams_of_any_length_come_whole(forking):
    found = chained(lambda n: [(), None, n][: n % 4], range(40))
    assert list(found) == [each for n in range(40) for each in [(), None, n][: n % 4]]


def test_the_caller_does_a_task_whose_results_a_child_has_no_room_for(forking, monkeypatch):
    monkeypatch.setattr(children, "_MOST_BYTES", 5000)

    def work(number):
        return [(number, os.getpid(), bytes(1000)) for _ in range(10 if number == 11 else 1)]

    found = list(chained(work, range(40)))
    assert [each[0] for each in found] == sorted([*range(40), *[11] * 9])
    assert {process for number, process, _ in found if number == 11} == {os.getpid()}
    assert any(process != os.getpid() for number, process, _ in found if number > 30)


@pytest.mark.parametrize("is_in_task", [False, True])
def test_an_error_among_streams_comes_after_all_that_was_before_it(is_in_task, forking):
    def work(number):
        yield number
        yield number // (number != 17)

    done = []
    with pytest.raises(ZeroDivisionError):
        done.extend(chained(work, (n // (is_in_task or n != 17) for n in range(40))))
    assert done == sorted(2 * list(range(17))) + [17] * is_in_task


def test_the_caller_does_the_work_if_it_cannot_fork(forking, monkeypatch):
    def refuse():
        raise BlockingIOError

    monkeypatch.setattr(os, "fork", refuse)
    assert list(chained(lambda n: [n], range(30))) == list(range(30))
    assert list(children.Children(2).map(str, range(3))) == ["0", "1", "2"]


@pytest.mark.parametrize("failing", [0, 3])
def test_an_error_is_raised_in_its_turn(failing):
    done = []
    with pytest.raises(ZeroDivisionError):
        done.extend(children.Children(2).map(lambda n: 1 / (n - failing), range(9)))
    assert len(done) == failing


def test_the_task_of_a_killed_child_is_done_by_the_caller():
    caller = os.getpid()

    def work(number):
        if os.getpid() != caller:
            os.kill(os.getpid(), signal.SIGKILL)
        return number

    assert list(children.Children(2).map(work, range(5))) == list(range(5))


def test_a_child_that_is_cancelled_ends():
    pool = children.Children(2)
    pool.submit(int)
    promise = pool.submit(time.sleep, 2)
    process = promise._child._process
    promise.cancel()
    with pytest.raises(ProcessLookupError):
        os.kill(process, 0)


def test_commands_give_the_same_on_one_thread_and_two(tmp_path):
    rng = random.Random(3)
    ancestors = [bases(rng, 3000), bases(rng, 2000)]
    genomes = [mutated(rng, ancestors[n in (25, 31, 50)], 0.003) for n in range(60)]
    (tmp_path / "all.fa").write_text("".join(f">g{n}\n{own}\n" for n, own in enumerate(genomes)))

    def relst(*words):
        command = [sys.executable, "-m", "relst_store", *map(str, words)]
        said = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True).stdout
        return re.sub(rb"[\d.]+ bits", b"", said)  # which count a share of a pack's metadata

    said = [relst("add", f"{n}.relst", "all.fa", "--each-record", "-t", n) for n in (1, 2)]
    assert said[0] == said[1] and said[0].count(b"as a reference") == 2
    relst("verify", "2.relst", "--deep", "-t", 2)
    relst("export", "2.relst", "files", "-t", 2)
    exported = [next((tmp_path / "files").glob(f"g{n}.f*a")).read_text() for n in range(60)]
    assert exported == [f">g{n}\n{own}\n" for n, own in enumerate(genomes)]
    relst("archive", "2.relst", "all.zip", "-t", 2)
    relst_store.open(tmp_path / "2.relst").archive(tmp_path / "one.zip", threads=1)
    assert (tmp_path / "all.zip").read_bytes() == (tmp_path / "one.zip").read_bytes()
    assert relst("restore", "all.zip", "3.relst", "-t", 2) == said[0]


def test_searches_in_children_print_what_one_thread_does(forking, tmp_path, capfdbinary):
    rng = random.Random(4)
    ancestor = bases(rng, 2000)
    genomes = [mutated(rng, ancestor, 0.01) for _ in range(30)]
    genomes[20] = genomes[20][:90] + "N" * 60 + genomes[20][150:]
    (tmp_path / "all.fa").write_text("".join(f">g{n}\n{own}\n" for n, own in enumerate(genomes)))
    (tmp_path / "gene.fa").write_text(f">gene\n{ancestor[300:700]}\n")
    relst_store.open(store := tmp_path / "s.relst", "a").add_many(
        tmp_path / "all.fa", each_record=True
    )
    primers = ancestor[100:120], ancestor[500:520][::-1].translate(str.maketrans("ACGT", "TGCA"))
    for words in (
        ["extract", store, "-g", "*"],
        ["mems", store, tmp_path / "gene.fa"],
        ["align", store, tmp_path / "gene.fa"],
        ["amplicon", store, *primers],
        ["amplicon", store, *primers, "--report"],
    ):
        printed = []
        for threads in (1, 2):
            assert main([*map(str, words), "-t", str(threads)]) == 0
            printed.append(capfdbinary.readouterr())
        assert printed[0] == printed[1] and printed[0].out.count(b"\n") > 15
