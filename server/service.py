"""The parts of a running service, put together."""

from functools import partial

from server.background import Chore
from server.config import Config
from server.pipeline.rederive import rederive_backlog
from server.store import Store
from server.tokens import Tokens


class Service:
    def __init__(self, config: Config, admin_secret: str | None = None) -> None:
        self.config = config
        self.store = Store(config.database_url)
        self.tokens = Tokens(self.store, admin_secret)
        self._chores = [Chore("rederive", partial(rederive_backlog, self.store), interval_s=1)]

    def start(self) -> None:
        for chore in self._chores:
            chore.start()

    def stop(self) -> None:
        for chore in reversed(self._chores):
            chore.stop()
        self.store.close()
