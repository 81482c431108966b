"""The services that a destination can use. The protocol `Host` in `integrations/outputs` documents them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sa

from codec.base import CodecError, Json
from integrations.outputs.destination import HostUnavailable, Item, TimeZones, Unacknowledged
from server.base import clock
from server.base.errors import Refusal, StoreUnavailable
from server.devices.view import device_view
from server.downlinks.ledger import DownlinkRequest, Ledger
from server.model.device import Device
from server.model.output_filter import OutputFilter
from server.sites.settings import read_sites
from server.store.conditions import unacknowledged_conditions
from server.store.devices import each_device_with_driver
from server.store.events import events_between
from server.store.notes import read_note, save_note

_PAGE = 500


@contextmanager
def _translating_errors() -> Iterator[None]:
    """Raise the errors that destinations know, since they cannot import the service's own."""
    try:
        yield
    except StoreUnavailable as error:
        raise HostUnavailable(str(error)) from error
    except Refusal as error:
        raise CodecError(*error.errors) from None


def _unacknowledged(notice: Json, told_at: int) -> Unacknowledged:
    return Unacknowledged(notice, told_at / clock.SECOND, (clock.now() - told_at) / clock.SECOND)


class OutputHost:
    def __init__(self, ledger: Ledger, output_filter: OutputFilter, console_url: Callable[[], str]) -> None:
        self._console_url = console_url
        self._ledger = ledger
        self._store = ledger.store
        self._filter = output_filter
        self._name = f"output {output_filter.output}"

    @property
    def console_url(self) -> str:
        return self._console_url()

    def unacknowledged(self) -> list[Unacknowledged]:
        # After an outage, another replica may have taken over and sent the escalations and reminders.
        if not self._store.claims.is_held(self._name):
            raise HostUnavailable("this process may no longer own the output")
        found, after = [], 0
        while True:
            with self._reading() as connection:
                page = unacknowledged_conditions(connection, after, _PAGE)
            found += [
                _unacknowledged(condition.notice(device), condition.told_at or 0)
                for condition, device in page
                if self._filter.accepts_condition(condition.kind, condition.severity)
                and self._filter.accepts_device(device)
            ]
            if len(page) < _PAGE:
                return found
            after = page[-1].condition.id

    def time_zones(self) -> TimeZones:
        with self._reading() as connection:
            sites = read_sites(connection)
        return lambda tags: sites.of(Device("", tags=dict(tags))).zone

    def devices(self, driver: str) -> Iterator[Json]:
        with _translating_errors():
            for device in each_device_with_driver(self._store, driver):
                if self._filter.accepts_device(device):
                    yield device_view(device)

    def simultaneous(self, item: Item) -> list[Json]:
        if item.event is None:
            return []
        start = clock.parse(item.event["time"]) // clock.MILLISECOND * clock.MILLISECOND
        with self._reading() as connection:
            found = events_between(connection, item.device["id"], start, start + clock.MILLISECOND)
        return [event.view() for event in found if self._filter.accepts_type(event.type)]

    def command(self, device: str, command: Json, key: str) -> Json:
        request = DownlinkRequest(commands=[command])
        with _translating_errors():
            return self._ledger.submit(device, request, self._name, f"{self._name}: {key}")[0].view()

    def recall(self, key: str) -> Any:
        with self._reading() as connection:
            return read_note(connection, self._name, f"own/{key}")

    def remember(self, key: str, value: Any) -> None:
        with _translating_errors(), self._store.write() as connection:
            save_note(connection, self._name, f"own/{key}", value)

    @contextmanager
    def _reading(self) -> Iterator[sa.Connection]:
        with _translating_errors(), self._store.read() as connection:
            yield connection
