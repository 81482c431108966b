"""The interface to one application on a network server."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

from integrations.network.events import Sender
from integrations.network.settings import NetworkServerSettings

PAGE_SIZE = 100


class AdminError(Exception):
    """A call to the server has failed. The message is for operators, and holds no secret."""


@dataclass(frozen=True, slots=True)
class Webhook:
    """A webhook of The Things Stack, or the HTTP integration of ChirpStack."""

    #: None on ChirpStack, where an application has only one.
    id: str | None
    #: Each of these gets every event, with all headers.
    urls: tuple[str, ...] = field(default=(), repr=False)
    headers: dict[str, str] = field(default_factory=dict, repr=False)
    #: Whether it sends all the events that fieldcodec reads, in an encoding that it reads.
    is_complete: bool = True
    is_protobuf: bool = False

    @property
    def secrets(self) -> tuple[str, ...]:
        """The headers' values without a scheme such as "Bearer", which no message may show."""
        return tuple(value.rpartition(" ")[2] for value in self.headers.values())


@dataclass(frozen=True, slots=True)
class Skipped:
    """A device that cannot be imported."""

    #: What the server calls it.
    name: str
    reason: str


@dataclass(frozen=True, slots=True)
class ListedApplication:
    id: str
    name: str
    #: ChirpStack's tenant. Two tenants can have an application of the same name.
    tenant: str | None = None


class Application(Protocol):
    """An application that exists on a server. Every method may raise AdminError."""

    id: str
    name: str
    #: How the server is reached. Downlinks can go the same way.
    settings: NetworkServerSettings

    def devices(self) -> list[Sender | Skipped]:
        """Return the devices, with the tags that their events would have. A multicast group is a `Group`."""

    def webhooks(self) -> list[Webhook]: ...

    def unused_webhook(self, existing: list[Webhook]) -> Webhook | None:
        """Return an empty webhook that could be added to the existing ones, or None if there is no room."""

    def save_webhook(self, webhook: Webhook, *, is_new: bool) -> None:
        """Create or replace the webhook, so that it is complete."""

    def close(self) -> None: ...


_Item = TypeVar("_Item")


def all_pages(read_page: Callable[[int], list[_Item]], key: Callable[[_Item], Any]) -> list[_Item]:
    """Return the items of all pages, which are numbered from 0.

    An item that moves to the next page while the list is being read is returned only once.
    """
    items: dict[Any, _Item] = {}
    number = 0
    while True:
        page, count_before = read_page(number), len(items)
        items |= {key(item): item for item in page}
        if len(page) < PAGE_SIZE:
            return list(items.values())
        if len(items) == count_before:
            raise AdminError("the server gave the same page of a list twice")
        number += 1
