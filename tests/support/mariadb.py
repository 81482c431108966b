"""A private MariaDB server for tests."""

import getpass
import subprocess

import pymysql

from tests.support.ports import free_port
from tests.support.programs import find_program
from tests.support.waiting import until

_SMALL = ["--innodb-log-file-size=8M", "--innodb-buffer-pool-size=16M", "--innodb-flush-log-at-trx-commit=2"]


class MariaDb:
    """A server process that keeps its port and its data across `stop` and `start`."""

    def __init__(self, folder, *settings):
        self.program = find_program("mariadbd")
        self.folder, self.settings = folder, settings
        self.port = free_port()
        self.popen = None
        self.options = [
            "--no-defaults",
            f"--datadir={folder / 'data'}",
            f"--user={getpass.getuser()}",
            *_SMALL,
        ]
        install = [find_program("mariadb-install-db"), *self.options, "--skip-test-db"]
        subprocess.run(
            [*install, "--auth-root-authentication-method=normal"], check=True, capture_output=True
        )

    def start(self):
        # The socket's path is relative to the data folder, because a full one may be too long.
        listening = [f"--port={self.port}", "--bind-address=127.0.0.1", "--socket=socket", *self.settings]
        with (self.folder / "log").open("ab") as log:
            self.popen = subprocess.Popen([self.program, *self.options, *listening], stdout=log, stderr=log)
        until(lambda: self.popen.poll() is not None or self._answers(), timeout=60, what="MariaDB to answer")
        assert self.popen.poll() is None, (self.folder / "log").read_text(errors="replace")
        return self

    def stop(self):
        if self.popen:
            self.popen.terminate()
            self.popen.wait(60)

    def connect(self, database=None):
        """Return a connection as root, with the session's time zone set to UTC."""
        return pymysql.connect(
            host="127.0.0.1",
            port=self.port,
            user="root",
            database=database,
            autocommit=True,
            init_command="SET time_zone = '+00:00'",
            ssl_disabled=True,
        )

    def run(self, database, *statements):
        """Execute the statements, and return the rows of the last one."""
        with self.connect(database) as connection, connection.cursor() as cursor:
            for statement in statements:
                cursor.execute(statement)
            return cursor.fetchall()

    def _answers(self):
        try:
            return self.run(None, "SELECT 1")
        except pymysql.OperationalError:
            return False
