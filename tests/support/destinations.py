"""Helpers that deliver items to a destination directly, without the outbox."""

import json
from contextlib import contextmanager
from datetime import UTC

import pytest

from codec import CodecError
from codec.validation import validated
from integrations.outputs import open_destination
from integrations.outputs.destination import Item
from integrations.outputs.settings import OutputSettings


class Notes:
    """A fake host that offers only `recall`, `remember` and `time_zones`."""

    def __init__(self):
        kept = {}
        self.recall, self.remember = (
            lambda key: json.loads(kept.get(key, "null")),
            lambda key, value: kept.update({key: json.dumps(value)}),
        )

    def time_zones(self):
        return lambda _tags: UTC


def item(number, device="a", revision=1, event=None, **shown):
    """Return an item to deliver. If `number` is None, it has no event and is only a change of state."""
    fields = {"id": number, "revision": revision, "device": device, "received_at": "2026-03-10T08:15:42Z"}
    return Item(
        number and fields | {"codec": "gd20w", "type": "data"} | (event or {}),
        {"id": device, "name": device, "tags": {}, "codec": "gd20w"} | shown,
    )


def kinds(destination, *items):
    return [verdict.kind for _, verdict in destination.deliver(items)]


def only_verdict(destination, sent_item):
    ((_, verdict),) = destination.deliver([sent_item])
    return verdict


@contextmanager
def started(kind, url, host=None, **keys):
    destination = open_destination(
        validated(OutputSettings, {"name": "out", "kind": kind, "url": url} | keys)
    )
    destination.start(host or Notes())
    try:
        yield destination
    finally:
        destination.stop()


def fault_of(kind, **keys):
    with pytest.raises((CodecError, ValueError)) as caught:
        open_destination(validated(OutputSettings, {"name": "out", "kind": kind} | keys))
    return str(caught.value)
