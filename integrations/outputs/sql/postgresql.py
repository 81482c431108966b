"""The SQL output's connection to PostgreSQL. It keeps nothing in its session, so a pooler may share that."""

import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from integrations.extras import MissingExtra, require
from integrations.http import excerpt
from integrations.outputs.destination import Verdict
from integrations.outputs.sql.database import WriteError

#: The starts of SQLSTATE codes. These concern the set-up: a feature, a read-only server, a column that the
#: user has added as NOT NULL, the login, a missing database or schema, and rights or the tables' shape.
_PAUSING = ("0A", "25006", "23502", "28", "3D", "3F", "42")
#: These concern a row: its data, a constraint, its size, or an exception in a trigger.
_REFUSING = ("22", "23", "54", "P0")
#: An error while connecting has no code. In another language it counts as an outage, which is retried too.
_LOGIN_REFUSED = re.compile("password|authentication|pg_hba|does not exist|permission denied")
_COLUMNS = """SELECT attname::text, format_type(atttypid, atttypmod) FROM pg_attribute
    WHERE attrelid = to_regclass(?) AND attnum > 0 AND NOT attisdropped"""


class PostgreSql:
    types: Mapping[str, str] = {}
    differs = "IS DISTINCT FROM"

    def __init__(self, url: str, timeout_s: float) -> None:
        try:
            self._psycopg = require("psycopg", "postgresql")
        except MissingExtra as error:
            raise ValueError(str(error)) from None
        given = self._parse(url)
        port = f":{given['port']}" if "port" in given else ""
        self.shown_url = f"postgresql://{given.get('host', '')}{port}/{given.get('dbname', '')}"
        self._secrets = [value for key, value in given.items() if "password" in key]
        self._timeout_ms = round(timeout_s * 1000)
        # The timeouts detect a server that has vanished without closing the connection.
        defaults = {
            "application_name": "fieldcodec output",
            "connect_timeout": math.ceil(timeout_s),
            "keepalives_idle": 5,
            "keepalives_interval": 2,
            "tcp_user_timeout": self._timeout_ms,
        }
        self._parameters = defaults | given | {"client_encoding": "UTF8"}
        self._connection: Any = None

    @contextmanager
    def transaction(self) -> Iterator[None]:
        try:
            if self._connection is None:
                self._connection = self._psycopg.connect(
                    autocommit=True, prepare_threshold=None, **self._parameters
                )
            with self._connection.transaction():
                self.run(f"SET LOCAL statement_timeout = {self._timeout_ms}")
                yield
        except self._psycopg.Error as error:
            verdict = self._verdict_of(error)
            if verdict.kind != "refused":
                self.close()
            raise WriteError(verdict) from None

    def run(self, statement: str, *parameters: Any) -> list[Any]:
        cursor = self._connection.execute(statement.replace("?", "%s"), parameters)
        return list(cursor) if cursor.description else []

    def columns(self, table: str) -> dict[str, str]:
        return dict(self.run(_COLUMNS, table))

    def insert(self, table: str, columns: Sequence[str], rows: Sequence[Sequence[Any]], ending: str) -> None:
        # One document for all rows needs only one statement.
        document = json.dumps([dict(zip(columns, row, strict=True)) for row in rows], ensure_ascii=False)
        names = ", ".join(columns)
        source = f"SELECT {names} FROM json_populate_recordset(NULL::{table}, ?)"
        self.run(f"INSERT INTO {table} ({names}) {source} {ending}", document)

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    def _parse(self, url: str) -> dict[str, str]:
        # Otherwise a part of the password would be taken for the host or the database, and be shown.
        if not re.fullmatch(r"\w+://([^@/]*@)?[^@]*", url):
            raise ValueError(".url: write an @ as %40, and a / in the password as %2F")
        try:
            return dict(self._psycopg.conninfo.conninfo_to_dict(url))
        except (self._psycopg.Error, ValueError):  # Its message may quote the password.
            raise ValueError(
                ".url: has an unknown parameter, or a character that must be percent-encoded"
            ) from None

    def _verdict_of(self, error: Any) -> Verdict:
        message = error.diag.message_primary or str(error)
        code, reason = error.sqlstate or "", excerpt(message, self._secrets)
        if code.startswith(_PAUSING) or (not code and _LOGIN_REFUSED.search(message)):
            return Verdict("paused", reason)
        return Verdict("refused" if code.startswith(_REFUSING) else "outage", reason)
