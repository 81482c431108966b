"""A PostgreSQL of the tests' own."""

import itertools
import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psycopg

from tests.support.process import free_port
from tests.support.programs import find_program
from tests.support.waiting import until

# PostgreSQL refuses to run as root.
_AS_USER = {"user": "nobody"} if os.geteuid() == 0 else {}


class PostgreSql:
    """Use it as a context manager. It keeps its port and its data across `stop` and `start`."""

    def __init__(self, *settings):
        self._programs = Path(find_program("initdb")).resolve().parent
        self._settings = ["listen_addresses=127.0.0.1", "unix_socket_directories=", *settings]
        self._numbers = itertools.count()
        self.port = free_port()

    def __enter__(self):
        # Not under pytest's folder, which only its owner may enter.
        self._folder = Path(tempfile.mkdtemp(prefix="fieldcodec-postgresql-"))
        if _AS_USER:
            shutil.chown(self._folder, **_AS_USER)
        initdb = [self._programs / "initdb", "data", "-N", "-U", "postgres", "-A", "trust", "-E", "UTF8"]
        subprocess.run([*initdb, "--locale=C"], check=True, capture_output=True, cwd=self._folder, **_AS_USER)
        return self.start()

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._folder)

    def start(self):
        command = [self._programs / "postgres", "-D", "data", "-p", str(self.port)]
        with (self._folder / "log").open("ab") as log:
            self.popen = subprocess.Popen(
                command + [f"--{setting}" for setting in self._settings],
                stderr=log,
                cwd=self._folder,
                **_AS_USER,
            )
        until(lambda: self.popen.poll() is not None or self._answers(), what="PostgreSQL to answer")
        assert self.popen.poll() is None, (self._folder / "log").read_text(errors="replace")
        return self

    def stop(self):
        """Without a checkpoint, as in a crash."""
        self.popen.send_signal(signal.SIGQUIT)
        self.popen.wait(30)

    def url(self, database="postgres"):
        return f"postgresql://postgres@127.0.0.1:{self.port}/{database}"

    def run(self, statement, url=None):
        with psycopg.connect(url or self.url(), autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    @contextmanager
    def database(self, like="template0"):
        """The URL of an empty database, or of a copy of the one that is named."""
        name = f"scratch_{next(self._numbers)}"
        self.run(f"CREATE DATABASE {name} TEMPLATE {like}")
        try:
            yield self.url(name)
        finally:
            self.run(f"DROP DATABASE {name} WITH (FORCE)")

    def _answers(self):
        try:
            return self.run("SELECT 1")
        except psycopg.OperationalError:
            return False
