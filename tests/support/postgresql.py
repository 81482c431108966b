"""A private PostgreSQL server for tests."""

import itertools
import os
import shutil
import signal
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psycopg

from server.store import Store
from server.store.tables import metadata
from tests.support.ports import free_port
from tests.support.programs import find_program
from tests.support.waiting import until

# PostgreSQL refuses to run as root.
_AS_USER = {"user": "nobody"} if os.geteuid() == 0 else {}


class PostgreSql:
    """A server, used as a context manager. It keeps its port and its data across `stop` and `start`."""

    def __init__(self, *settings):
        self._programs = Path(find_program("initdb")).resolve().parent
        self._settings = ["listen_addresses=127.0.0.1", "unix_socket_directories=", *settings]
        self._numbers = itertools.count()
        self.port = free_port()

    def __enter__(self):
        # The server's user cannot enter pytest's temporary folder, so use another one.
        self._folder = Path(tempfile.mkdtemp(prefix="fieldcodec-postgresql-"))
        if _AS_USER:
            shutil.chown(self._folder, **_AS_USER)
        self._create()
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
        """Stop the server without a checkpoint, as in a crash."""
        self.popen.send_signal(signal.SIGQUIT)
        self.popen.wait(30)

    def restart_as_standby(self):
        """Restart the server as a standby that waits for a primary."""
        self.popen.send_signal(signal.SIGINT)  # After a crash it would not accept queries.
        self.popen.wait(30)
        (self._folder / "data/standby.signal").touch()
        self.start()

    def require_password(self, user):
        """Restart the server so that this user needs a password."""
        self.stop()
        rules = self._folder / "data/pg_hba.conf"
        rules.write_text(f"host all {user} 127.0.0.1/32 scram-sha-256\n{rules.read_text()}")
        self.start()

    def url(self, database="postgres"):
        return f"postgresql://postgres@127.0.0.1:{self.port}/{database}"

    def run(self, statement, url=None):
        with psycopg.connect(url or self.url(), autocommit=True) as connection:
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    @contextmanager
    def database(self, options=""):
        """Provide the URL of a new, empty database."""
        name = f"scratch_{next(self._numbers)}"
        self.run(f"CREATE DATABASE {name} TEMPLATE template0 {options}")
        try:
            yield self.url(name)
        finally:
            self.run(f"DROP DATABASE {name} WITH (FORCE)")

    def _create(self):
        self._call("initdb", "data", "-N", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--locale=C")

    def _call(self, program, *arguments):
        command = [self._programs / program, *arguments]
        subprocess.run(command, check=True, capture_output=True, cwd=self._folder, **_AS_USER)

    def _answers(self):
        try:
            return self.run("SELECT 1")
        except psycopg.OperationalError:
            return False


class Standby(PostgreSql):
    """A copy of a server that follows it by streaming replication."""

    def __init__(self, primary, *settings):
        super().__init__(*settings)
        self._primary = primary

    def promote(self):
        assert self.run("SELECT pg_promote()") == [(True,)]

    def _create(self):
        options = ("--write-recovery-conf", "--checkpoint=fast", "--no-sync")
        self._call("pg_basebackup", "--pgdata=data", f"--dbname={self._primary.url()}", *options)


class ReusedStore:
    """A migrated database for one test after another. Emptying it is far quicker than making a new one."""

    _SCHEMA = " UNION ALL ".join(
        f"SELECT array_agg(xmin::text ORDER BY oid) FROM {catalogue} WHERE oid >= 16384"  # Not built in.
        for catalogue in ("pg_class", "pg_trigger", "pg_proc")
    )

    def __init__(self, server):
        self._server = server
        self._made = ExitStack()
        self._own = None

    @contextmanager
    def borrow(self):
        """Yield the database's URL. If a test changes its schema, the database is not reused."""
        if self._own is None:
            self._url = self._made.enter_context(self._server.database())
            Store(self._url).close()
            self._own = self._made.enter_context(psycopg.connect(self._url, autocommit=True))
            self._schema = self._own.execute(self._SCHEMA).fetchall()
        try:
            yield self._url
        finally:
            if not self._empty():
                self.close()

    def close(self):
        self._made.close()
        self._own = None

    def _empty(self):
        others = "FROM pg_stat_activity WHERE datname = current_database() AND pid != pg_backend_pid()"
        try:
            while self._own.execute(f"SELECT count(pg_terminate_backend(pid)) {others}").fetchone() != (0,):
                time.sleep(0.002)
        except psycopg.OperationalError:  # The test has ended every session.
            return False
        if self._own.execute(self._SCHEMA).fetchall() != self._schema:
            return False
        self._own.execute(
            "SET session_replication_role = replica;"  # No triggers, and no foreign keys.
            + "".join(f"DELETE FROM {name};" for name in metadata.tables)
            + "SELECT setval(oid, 1, false) FROM pg_class WHERE relkind = 'S'"
        )
        return True
