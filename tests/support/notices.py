"""What outputs are told of conditions, without running one."""

from contextlib import closing

from server.config import Config
from server.service import Service
from server.store.outbox import first_waiting


def waiting_notices(service, name="alerts", **keys):
    """Register an output. The result gives the `kind` and `active` of each notice that waits for it."""
    output = {"name": name, "kind": "webhook", "url": "http://127.0.0.1:9/", "types": ["condition"]} | keys
    with closing((unstarted := Service(Config(**dict(service.config) | {"outputs": [output]}))).store):
        unstarted.outputs.register()

    def waiting():
        with service.store.read() as connection:
            notices = [entry.notice for entry in first_waiting(connection, name, [], 10_000) if entry.notice]
        return [(notice["data"]["kind"], notice["data"]["active"]) for notice in notices]

    return waiting
