"""Shows which notices of conditions an output would receive, without running the output."""

from contextlib import closing

from server.config import Config
from server.service import Service
from server.store.outbox import oldest_entries


def waiting_notices(service, name="alerts", **keys):
    """Register an output, and return a function that lists the `kind` and `active` of its waiting notices.

    That function's attribute `whole` lists the notices themselves.
    """
    output = {"name": name, "kind": "webhook", "url": "http://127.0.0.1:9/", "types": ["condition"]} | keys
    with closing((unstarted := Service(Config(**dict(service.config) | {"outputs": [output]}))).store):
        unstarted.outputs.register()

    def whole():
        with service.store.read() as connection:
            return [entry.notice for entry in oldest_entries(connection, name, [], 10_000) if entry.notice]

    def waiting():
        return [(notice["data"]["kind"], notice["data"]["active"]) for notice in whole()]

    waiting.whole = whole
    return waiting
