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
from relst_store.parallel import children, progress

pytestmark = [
    pytest.mark.skipif(not hasattr(os, "memfd_create"), reason="children need Linux"),
    pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning"),
]


@pytest.mark.parametrize("is_command", [False, True])
def test_only_the_command_forks_and_results_come_in_order(is_command, monkeypatch):
    monkeypatch.setattr(progress, "is_own_process", is_command)
    found = list(children.each_genome(lambda n: (n, os.getpid()), range(50), 1000, 2))
    assert [n for n, _ in found] == list(range(50))
    assert len({process for _, process in found}) == (3 if is_command else 1)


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
    process = promise._process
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
    relst_store.open(tmp_path / "2.relst").archive(tmp_path / "all.zip")
    assert relst("restore", "all.zip", "3.relst", "-t", 2) == said[0]
