"""Helpers that make the store unavailable, and watch the spool fill and empty."""

import sqlite3
from contextlib import closing, contextmanager

from tests.support.waiting import until


@contextmanager
def locked(data):
    """Hold the SQLite file's write lock, as another program might."""
    with closing(sqlite3.connect(data / "fieldcodec.db", timeout=30, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        yield


def spool(api):
    return api.get("/v1/status")["spool"]


def await_empty_spool(api):
    def is_caught_up():
        status = api.get("/v1/status")
        return not (status["spool"]["entries"] or status["store_fault"])

    until(is_caught_up, 90, "the spool to empty")


def metric(api, name):
    lines = api.request("GET", "/metrics").text.splitlines()
    return next(float(line.split()[-1]) for line in lines if line.startswith(f"fieldcodec_{name} "))
