import multiprocessing
import threading
import time
from concurrent.futures import ProcessPoolExecutor

import pytest

from relst_store.parallel.cluster import open_pool
from relst_store.parallel.threads import ordered_chain, run_each


@pytest.mark.parametrize("threads", [1, 3])
def test_every_item_is_done_once_and_the_earliest_error_is_raised(threads):
    before, done = threading.active_count(), []
    run_each(done.append, range(500), threads)
    assert sorted(done) == list(range(500))

    def fail(item):
        time.sleep(0.01 * (item == 7))
        if item >= 7:
            raise IndexError(item)

    with pytest.raises(IndexError, match=r"^7$"):
        run_each(fail, range(500), threads)
    assert threading.active_count() <= before


@pytest.mark.parametrize("kind", ["caller", "threads", "processes"])
def test_every_pool_keeps_the_order_and_raises_an_inputs_error_in_its_turn(kind):
    def items():
        yield from range(-9, 0)
        raise LookupError

    found = []
    with (
        ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor,
        open_pool(1 + (kind == "threads"), executor if kind == "processes" else None) as pool,
        pytest.raises(LookupError),
    ):
        found.extend(pool.map(abs, items()))
    assert found == list(range(9, 0, -1))


@pytest.mark.parametrize("threads", [1, 3])
def test_results_are_chained_in_order(threads):
    found = ordered_chain(lambda count: iter(range(count)), [3, 0, 1, 5], threads, ahead=2)
    assert list(found) == [0, 1, 2, 0, 0, 1, 2, 3, 4]
