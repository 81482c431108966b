"""The parts of a running service, put together."""

from functools import partial
from typing import Protocol

from integrations.network.events import Ignored, NetworkEvent
from server.background import Chore
from server.config import Config
from server.downlinks.dispatcher import Dispatcher
from server.downlinks.expiry import expire_overdue
from server.downlinks.ledger import Ledger
from server.downlinks.networks import Networks
from server.pipeline.ingest import Receipt, Source, ingest
from server.pipeline.rederive import rederive_backlog
from server.store import Store
from server.tokens import Tokens


class Part(Protocol):
    def start(self) -> None: ...
    def stop(self) -> None: ...


class Service:
    """Making one checks the configuration and opens the store. Nothing runs or connects until `start`."""

    def __init__(self, config: Config, admin_secret: str | None = None) -> None:
        self.config = config
        self.networks = Networks(config.network_servers)
        self.store = Store(config.database_url)
        self.tokens = Tokens(self.store, admin_secret)
        self.ledger = Ledger(self.store, self.networks)
        self._parts: list[Part] = [
            Chore("rederive", partial(rederive_backlog, self.store), interval_s=1),
            Chore("expiry", partial(expire_overdue, self.store), interval_s=0.5),
            Dispatcher(self.store, self.networks),
        ]

    def receive(
        self, event: NetworkEvent, server_name: str | None = None, codec: str | None = None
    ) -> Receipt:
        """Commit a network server's event, from a webhook or from MQTT."""
        if not isinstance(event, Ignored):
            servers = self.networks.matching(event.sender.server, server_name, event.sender.application_id)
            if len(servers) == 1:
                server_name, codec = servers[0].settings.name, codec or servers[0].settings.codec
        return ingest(self.store, event, Source(server_name, codec))

    def _receive_from(self, server_name: str, event: NetworkEvent) -> None:
        self.receive(event, server_name)

    def start(self) -> None:
        for server in self.networks:
            server.start(partial(self._receive_from, server.settings.name))
        for part in self._parts:
            part.start()

    def stop(self) -> None:
        for part in reversed(self._parts):
            part.stop()
        for server in self.networks:
            server.stop()
        self.store.close()
