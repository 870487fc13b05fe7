"""Guards and buffer locks, apart from the objects that use them."""

import functools
import pickle
import threading
import time

import pytest
from racing import forks, in_a_fork, race

from microrts_env.native.threads import ThreadPool
from microrts_env.support import locks
from microrts_env.support.locks import buffer_lock, exclusive, holding, synchronised


class Counter:
    count = 0

    @exclusive
    def add(self, meanwhile=lambda: time.sleep(0)):
        count = self.count
        meanwhile()
        self.count = count + 1

    @synchronised
    def read(self):
        return self.count


def test_threads_take_turns():
    counter = Counter()
    race(counter.add, counter.add, counter.add, times=200)
    assert counter.read() == 600


def test_a_guard_is_no_part_of_its_object_and_ends_with_it():
    counter = Counter()
    counter.add()
    assert vars(pickle.loads(pickle.dumps(counter))) == {"count": 1}
    key = id(counter)
    assert key in locks._guards
    del counter
    assert key not in locks._guards


@pytest.mark.parametrize("helpers", [0, 1])
def test_code_that_an_object_runs_may_read_it_but_not_change_it(helpers):
    counter, seen = Counter(), []

    def through_a_pool(call):
        return functools.partial(ThreadPool().run, [int] * helpers + [call])

    counter.add(through_a_pool(lambda: seen.append(counter.read())))
    with pytest.raises(RuntimeError, match=r"Counter\.add was called from code that this Counter"):
        counter.add(through_a_pool(counter.add))
    counter.add()
    assert (seen, counter.count) == ([0], 2)


def test_objects_can_be_held_in_either_order():
    first, second = Counter(), Counter()

    def add_to(*counters):
        with holding(*counters):
            counters[0].add()

    race(lambda: add_to(first, second), lambda: add_to(second, first, second), times=200)
    assert first.count == second.count == 200


@forks
def test_a_fork_waits_for_a_buffer_lock_and_frees_a_guard():
    counter, lock, written = Counter(), buffer_lock(), []
    inside, forked = threading.Event(), threading.Event()

    def write_slowly():
        with lock:
            inside.set()
            time.sleep(0.1)
            written.append("whole")
        forked.wait()

    def child():
        counter.add()
        with lock:
            return counter.count, written

    thread = threading.Thread(target=counter.add, args=(write_slowly,))
    thread.start()
    inside.wait()
    try:
        assert in_a_fork(child) == (1, ["whole"])
    finally:
        forked.set()
        thread.join()
