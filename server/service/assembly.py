"""The parts of a running service, put together."""

import threading
import time
from functools import partial

from codec.base import Json
from integrations.network.events import Ignored, NetworkEvent
from server.access.tokens import Tokens
from server.background.chore import Chore, Part
from server.background.ownership import Owned
from server.config import Config
from server.downlinks.dispatcher import Dispatcher
from server.downlinks.expiry import expire_overdue
from server.downlinks.networks import Networks
from server.downlinks.operations import Ledger
from server.history.retention import retention
from server.history.upkeep import Upkeep
from server.links.configured import Links
from server.links.runner import LinkRunner, mark_orphans
from server.monitoring.metrics import REPEATS
from server.outputs.configured import Outputs, open_destinations
from server.pipeline.ingest import Receipt, Source, ingest
from server.pipeline.rederive import rederive_backlog
from server.pipeline.review import has_unjudged, review_due
from server.service.mqtt_members import MqttMember
from server.store import Store

_FIRST_REVIEW_S = 1


class Service:
    """Making one checks the configuration and opens the store. Nothing runs or connects until `start`."""

    def __init__(self, config: Config, admin_secret: str | None = None) -> None:
        self.config = config
        self.networks = Networks(config.network_servers)
        self.links = Links(config.links)
        destinations = open_destinations(config.outputs)
        self.store = Store(config.database_url)
        self.tokens = Tokens(self.store, admin_secret)
        self.ledger = Ledger(self.store, self.links, self.networks)
        runners = {f"link {link.name}": LinkRunner(self.store, link) for link in self.links}
        self._running_links = [Owned(self.store, name, one, one.status) for name, one in runners.items()]
        self.outputs = Outputs(self.ledger, destinations, config.console_url)
        self._parts: list[Part] = [
            Chore("rederive", partial(rederive_backlog, self.store), interval_s=1),
            Chore("expiry", partial(expire_overdue, self.store), interval_s=0.5),
            Dispatcher(self.store, self.networks),
            Owned(self.store, "history", Upkeep(self.store)),
            *self._running_links,
            *self.outputs.running.values(),
            # After the links, which first give their devices time to answer.
            Chore("review", partial(review_due, self.store), interval_s=0.5),
        ]
        if config.retention_days:
            self._parts.append(Owned(self.store, "retention", retention(self.store, config.retention_days)))

    def receive(
        self, event: NetworkEvent, server_name: str | None = None, codec: str | None = None
    ) -> Receipt:
        """Commit a network server's event, from a webhook or from MQTT."""
        if not isinstance(event, Ignored):
            servers = self.networks.matching(event.sender.server, server_name, event.sender.application_id)
            if len(servers) == 1:
                server_name, codec = servers[0].settings.name, codec or servers[0].settings.codec
        receipt = ingest(self.store, event, Source(server_name, codec))
        if receipt.outcome == "repeat":
            REPEATS.inc()
        return receipt

    def describe_links(self) -> list[Json]:
        with self.store.read() as connection:
            return [link.status(connection) for link in self._running_links]

    def _receive_from(self, server_name: str, event: NetworkEvent) -> None:
        self.receive(event, server_name)

    def start(self) -> None:
        self.outputs.register()
        for server in self.networks:
            handle = partial(self._receive_from, server.settings.name)
            if server.settings.mqtt_url and not self.store.is_sqlite:
                self._parts.append(MqttMember(self.store, server, handle))
            else:
                server.start(handle)
        mark_orphans(self.store, [link.name for link in self.links])
        for part in self._parts:
            part.start()
        # After an upgrade, a small fleet has its conditions by the time that the routes open.
        deadline = time.monotonic() + _FIRST_REVIEW_S
        while has_unjudged(self.store) and time.monotonic() < deadline:
            time.sleep(0.02)

    def stop(self) -> None:
        # Together, so that a slow part cannot use up the time that a link needs to disarm a watchdog.
        stopping = [threading.Thread(target=part.stop) for part in self._parts]
        for thread in stopping:
            thread.start()
        for thread in stopping:
            thread.join()
        for server in self.networks:
            server.stop()
        self.store.close()
