"""Notices, and a notify output that a test drives in place of the service."""

from itertools import count

from codec.validation import validated
from integrations.outputs import open_destination
from integrations.outputs.destination import Item
from integrations.outputs.settings import OutputSettings
from tests.support.destinations import Notes
from tests.support.waiting import until

CONSOLE = "https://plant.example/fieldcodec"
_IDS = count(1)


def notice(device="a", active=True, severity="alarm", name=None, change=None, **data):
    ended = {"cleared_at": "2026-03-10T09:00:00Z", "cleared": {"reason": "it is over"}}
    usual = {"id": 1, "key": "flow", "kind": "limit", "active": active, "severity": severity}
    usual |= {"message": "flow is low", "value": 3.5, "unit": "l/min", "raised_at": "2026-03-10T08:15:42.5Z"}
    usual |= dict.fromkeys(ended) if active else ended
    fields = {
        "id": next(_IDS),
        "device": device,
        "device_name": name,
        "tags": {"line": "1"} if device else {},
    }
    return fields | {"data": usual | data} | ({"change": change} if change else {})


def items(*notices):
    return [Item(event, {"id": event["device"]}) for event in notices]


def started(*urls, host=None, **keys):
    table = {"name": "duty", "kind": "notify", "urls": list(urls), "gather_s": 0, "remind_s": 0} | keys
    destination, host = open_destination(validated(OutputSettings, table)), host or Notes()
    host.console_url = CONSOLE
    destination.start(host)
    return destination


def deliver(destination, *notices):
    """Offer the notices until each has left the outbox, and return the kinds of their last verdicts."""
    waiting, final = items(*notices), []

    def offer():
        for item, verdict in destination.deliver(list(waiting)):
            if verdict.is_final:
                waiting.remove(item)
                final.append(verdict.kind)
        return not waiting

    until(offer)
    return final


def work_until(destination, condition):
    until(lambda: destination.run_periodic_work() or condition())
