"""Runs calls in threads that switch as often as they can."""

import multiprocessing
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier, Event

import pytest

from microrts_env.native.dispatchers import EntryPoint


def race(*calls, times=1, meanwhile=()):
    """The results of each call, made so many times, while `meanwhile` is called over and over."""
    start, over = Barrier(len(calls) + len(meanwhile)), Event()

    def repeat(call):
        start.wait()
        return [call() for _ in range(times)]

    def disturb(call):
        start.wait()
        call()
        while not over.is_set():
            call()

    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(start.parties) as pool:
            others = [pool.submit(disturb, call) for call in meanwhile]
            try:
                results = list(pool.map(repeat, calls))
            finally:
                over.set()
            for other in others:
                other.result()
            return results
    finally:
        sys.setswitchinterval(usual)


def watch_kernels(monkeypatch, modules, memory, lock):
    """From now on, note for each kernel whether every call on this memory held the lock."""
    held = {}

    def watched(name, kernel):
        def call(*arguments):
            if any(argument is memory for argument in arguments):
                held[name] = held.get(name, True) and lock._is_owned()
            return kernel(*arguments)

        call.unchecked = call
        return call

    for module in modules:
        for name, member in list(vars(module).items()):
            if isinstance(member, EntryPoint):
                monkeypatch.setattr(module, name, watched(name, member))
    return held


def forks(test):
    """Marks a test that forks, which Python warns of while there are threads."""
    test = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")(test)
    return pytest.mark.filterwarnings("ignore:.*fork")(test)


def in_a_fork(call):
    context = multiprocessing.get_context("fork")
    answers = context.Queue()
    child = context.Process(target=lambda: answers.put(call()), daemon=True)
    child.start()
    try:
        return answers.get(timeout=120)
    finally:
        child.kill()
        child.join()
