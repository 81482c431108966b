"""A connection to MySQL or MariaDB that another thread can interrupt."""

import socket
import ssl
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from typing import Any

from integrations.bridge.errors import LineDown, Stopped
from integrations.bridge.wdpro_database.queries import Select
from integrations.bridge.wdpro_database.settings import Settings, parse_server
from integrations.extras import MissingExtra, require

_DDL_ADVICE = "; `fieldcodec wdpro ddl` prints the tables that are needed"
# The server's codes for an unknown column and an unknown table.
_ADVICE = {1054: _DDL_ADVICE, 1146: _DDL_ADVICE}


class Database:
    """Opens connections to the configured server. The constructor raises ValueError for a bad setup."""

    def __init__(self, settings: Settings) -> None:
        try:
            self._pymysql = require("pymysql", "mysql")
            self._tls = ssl.create_default_context(cafile=settings.ca_file) if settings.ca_file else None
        except MissingExtra as error:
            raise ValueError(str(error)) from None
        except OSError as error:
            raise ValueError(f"ca_file: {settings.ca_file} cannot be read as PEM: {error.strerror}") from None
        self._settings = settings
        self._server = parse_server(settings.url.get_secret_value())
        self._socket: socket.socket | None = None

    @contextmanager
    def connected(self, stopping: threading.Event) -> Iterator[Select]:
        """Connect, and yield a function that runs a query. Connection and query errors become LineDown."""
        settings, server = self._settings, self._server
        password = settings.password.get_secret_value() if settings.password else server.password
        connection = self._pymysql.Connection(
            host=server.host,
            database=server.database,
            user=server.user,
            password=password.encode(),
            ssl=self._tls,
            # Inside one transaction, every query would see the same snapshot as the first.
            autocommit=True,
            init_command="SET time_zone = '+00:00'",
            read_timeout=settings.timeout_s,
            write_timeout=settings.timeout_s,
            defer_connect=True,
        )

        def select(query: str) -> Sequence[Sequence[Any]]:
            with connection.cursor() as cursor:
                cursor.execute(query)
                return list(cursor.fetchall())

        try:
            with socket.create_connection((server.host, server.port), settings.connect_timeout_s) as sock:
                self._socket = sock
                if stopping.is_set():
                    raise Stopped
                # TLS takes over the socket that it is given, and ours must stay usable for `interrupt`.
                connection.connect(sock.dup())
                with closing(connection):
                    yield select
        except OSError as error:
            raise LineDown(f"cannot reach the database: {error.strerror or error}") from None
        except self._pymysql.MySQLError as error:
            code, text = error.args[0], error.args[-1]
            raise LineDown(f"database error {code}: {text}{_ADVICE.get(code, '')}") from None

    def interrupt(self) -> None:
        """Abort the connection attempt or query in progress. This may be called from any thread."""
        if self._socket:
            with suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)
