"""Commits that share a transaction."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from server.base.errors import StoreUnavailable
from server.store import Store
from server.store.notes import read_note, save_note
from tests.support.waiting import until


@pytest.fixture
def store(tmp_path):
    with closing(Store(f"sqlite:///{tmp_path / 'store.db'}")) as store:
        yield store


def commit_as_one_group(store, *works):
    started, released = threading.Event(), threading.Event()
    with ThreadPoolExecutor(len(works) + 1) as pool:
        pool.submit(store.commit, lambda _: (started.set(), released.wait(30)))
        started.wait(30)
        futures = [pool.submit(store.commit, work) for work in works]
        until(lambda: len(store._commit_queue._jobs) == len(works))
        released.set()
    return futures


def noting(key, fault=None):
    def work(connection):
        save_note(connection, "test", key, True)
        if fault:
            raise fault
        return connection

    return work


def kept(store):
    with store.read() as connection:
        return [key for key in "abc" if read_note(connection, "test", key)]


def test_work_that_waits_together_is_committed_together(store):
    futures = commit_as_one_group(store, *map(noting, "abc"))
    assert len({future.result() for future in futures}) == 1
    assert kept(store) == ["a", "b", "c"]


def test_an_error_in_one_job_fails_only_that_job(store):
    futures = commit_as_one_group(store, noting("a"), noting("b", KeyError()), noting("c"))
    assert [type(future.exception()) for future in futures] == [type(None), KeyError, type(None)]
    assert kept(store) == ["a", "c"]


def test_no_job_succeeds_if_the_store_fails(store):
    futures = commit_as_one_group(store, noting("a"), noting("b", StoreUnavailable("full")), noting("c"))
    assert all(isinstance(future.exception(), StoreUnavailable) for future in futures)
    assert kept(store) == []
