"""Helpers for the tests of the outputs that write readings to a database."""

import sqlite3
from contextlib import closing

import psycopg

from integrations.outputs.destination import Item
from tests.support.destinations import item

TIME = "2026-03-10T08:15:42.000123Z"
EARLIER = "2026-03-10T07:00:00.000001Z"
LATER = "2026-03-11T07:00:00.000001Z"


def reading(name, value, time=TIME, unit=None, quality="good"):
    return {"name": name, "label": name, "value": value, "unit": unit, "time": time, "quality": quality}


def frame(event, *readings, device="a", revision=1, received_at=TIME, **shown):
    """Return the item for an event with these readings."""
    plain = item(event, device, revision, {"received_at": received_at}, **shown)
    message = {"device": device, "event": event, "revision": revision, "readings": list(readings)}
    return Item(plain.event, plain.device, readings=message)


def run_sql(url, statement):
    """Run one statement in the database of an `sql` output's URL, and return its rows."""
    if url.startswith("sqlite"):
        connection = sqlite3.connect(url.removeprefix("sqlite:///"), isolation_level=None)
    else:
        connection = psycopg.connect(url, autocommit=True)
    with closing(connection):
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None
