"""Running the service on Granian: a supervising process, which holds the port, and its workers."""

import multiprocessing
import os
import socket
import ssl
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from tempfile import TemporaryDirectory
from typing import Any

from granian.constants import HTTPModes, Interfaces, SSLProtocols
from granian.log import LogLevels
from granian.net import SocketSpec  # type: ignore[attr-defined]
from granian.server.mp import MPServer

from server.base.errors import Invalid, StoreUnavailable
from server.base.metrics import SHARED_COUNTS
from server.config import Config
from server.service import Service
from server.web.body_deadline import MAX_THREADS
from server.web.handover import Handover
from server.web.inputs import MAX_CONNECTIONS
from server.web.worker import FOLLOW, RELOAD, STOP, Worker, run_worker

__all__ = ["MAX_CONNECTIONS", "claim_address", "serve"]

#: How long the worker gets to finish its requests, drain MQTT and disarm watchdogs.
STOP_WITHIN_S = 15
#: A worker that dies younger has failed to start. After so many in a row, the service exits.
_SHORT_LIFE_S = 3
_MOST_SHORT_LIVES = 5


def serve(
    config: Config,
    admin_secret: str | None,
    read_config: Callable[[], Config] | None = None,
    shares_port: bool = False,
) -> None:
    """Serve until SIGTERM or SIGINT. `read_config` is for reloads, and must survive pickling."""
    host, port = claim_address(config.host, config.port, shares_port)
    config = config.model_copy(update={"port": port})
    check_tls(config)
    check_workers(config)
    _prepare(config, admin_secret)
    _allow_open_files()
    with _counting_together() if config.workers > 1 else nullcontext():
        _Supervisor(config, admin_secret, read_config, host).run()


def claim_address(host: str, port: int, shares_port: bool = False) -> tuple[str, int]:
    """Resolve the address and see that it is free: Granian would share a port with another instance."""
    try:
        family, *_, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
        with socket.socket(family) as probe:
            if sys.platform != "win32":
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, shares_port)
            probe.bind(address)  # Listening would take connections from the instance that has the port.
            bound: tuple[str, int] = probe.getsockname()[:2]
            return bound
    except (OSError, UnicodeError) as error:
        raise Invalid(f"cannot listen on {host} port {port}: {error}") from None


def check_tls(config: Config) -> None:
    if config.tls_cert:
        try:
            # An empty password, or OpenSSL would ask the terminal for one.
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(config.tls_cert, config.tls_key, "")
        except OSError as error:
            cause = "they must be a PEM certificate and its key, without a password"
            raise Invalid(
                f"tls_cert, tls_key: {cause if isinstance(error, ssl.SSLError) else error.strerror}"
            ) from None


def check_workers(config: Config) -> None:
    if config.workers > 1 and sys.platform == "win32":
        raise Invalid("workers: Windows allows only one; start replicas on other ports instead")
    if config.workers > 1 and config.database_url.startswith("sqlite"):
        raise Invalid("workers: more than one need PostgreSQL, since SQLite takes one writer at a time")


@contextmanager
def _counting_together() -> Iterator[None]:
    """A scrape reaches any worker, so they count in files. The library heeds that only at its import."""
    multiprocessing.set_start_method("spawn", force=True)
    with TemporaryDirectory(prefix="fieldcodec-metrics-") as folder:
        os.environ[SHARED_COUNTS] = folder
        yield


def _prepare(config: Config, admin_secret: str | None) -> None:
    """Whatever would stop the worker shows here first, as a plain message."""
    service = Service(config, admin_secret)
    try:
        with suppress(StoreUnavailable):  # The worker logs it, and spools.
            if secret := service.tokens.create_first_admin():
                print(f"Admin token (shown only this once): {secret}", flush=True)
    finally:
        service.stop()


def _allow_open_files() -> None:
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 2 * MAX_CONNECTIONS if hard == resource.RLIM_INFINITY else min(2 * MAX_CONNECTIONS, hard)
        if 0 <= soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


class _Supervisor(MPServer):
    """Granian's own reload replaces the worker, and on Windows it stops one by killing it.

    Ours is told instead.
    """

    def __init__(
        self, config: Config, admin_secret: str | None, read_config: Callable[[], Config] | None, host: str
    ) -> None:
        super().__init__(
            "fieldcodec",
            address=host,
            port=config.port,
            interface=Interfaces.WSGI,
            http=HTTPModes.http1,
            websockets=False,
            workers=config.workers,
            blocking_threads=MAX_THREADS,
            backpressure=MAX_CONNECTIONS,
            backlog=MAX_CONNECTIONS,
            respawn_failed_workers=True,
            workers_kill_timeout=STOP_WITHIN_S,
            ssl_cert=config.tls_cert,
            ssl_key=config.tls_key,
            ssl_protocol_min=SSLProtocols.tls12,
            log_level=LogLevels.error,
        )
        pipes = [Pipe() for _ in range(config.workers)]
        self._lines = [line for line, _ in pipes]
        self._workers = [
            Worker(config, admin_secret, read_config, host, far_end, is_first=number == 0)
            for number, (_, far_end) in enumerate(pipes)
        ]
        self._has_stopped = threading.Event()
        self._short_lives = 0

    def run(self) -> None:
        for line in self._lines:
            threading.Thread(target=self._listen, args=[line], daemon=True).start()
        self.serve(run_worker, self._workers[0], wrap_loader=False)

    def signal_handler_reload(self, *_: Any) -> None:
        self._lines[0].send(RELOAD)

    def _listen(self, line: Connection) -> None:
        while (word := line.recv()) != STOP:
            for worker, other in zip(self._workers, self._lines, strict=True):
                worker.config = word  # A worker that replaces this one starts with what is in force.
                if other is not line:
                    other.send(FOLLOW)
        self._has_stopped.set()

    def _spawn_worker(self, idx: int, target: Any, callback_loader: Any) -> Any:  # type: ignore[override]
        return super()._spawn_worker(idx, target, self._workers[idx])

    def _init_shared_socket(self) -> None:
        """Held here, so that connections wait while a worker starts, instead of being refused."""
        holder: Any = SocketSpec(self.bind_addr, self.bind_port, self.backlog).build()
        self._ssp, self._shd, self._sfd = None, holder, holder.get_fd()
        self._sso = socket.socket(fileno=self._sfd)
        self._sso.set_inheritable(True)
        self._sso.listen(self.backlog)
        handover = Handover(self._sso)
        for worker in self._workers:
            worker.handover = handover

    def _respawn_workers(self, workers: list[int], *args: Any, **options: Any) -> None:
        is_young = any(time.monotonic() - self.wrks[number].birth < _SHORT_LIFE_S for number in workers)
        self._short_lives = self._short_lives + 1 if is_young else 0
        super()._respawn_workers(workers, *args, **options)
        if self._short_lives < _MOST_SHORT_LIVES:
            self.respawned_wrks.clear()  # Or Granian would give up at the second death.

    def _stop_workers(self) -> None:
        for line in self._lines:
            line.send(STOP)
        if sys.platform == "win32":
            self._has_stopped.wait(STOP_WITHIN_S)
        else:
            threading.Thread(target=_keep_signalling, args=[list(self.wrks)], daemon=True).start()
        super()._stop_workers()  # type: ignore[no-untyped-call]


def _keep_signalling(workers: list[Any]) -> None:
    """A signal that lands on another of its threads does not wake a worker's main one."""
    while True:
        time.sleep(0.2)
        for worker in workers:
            worker.terminate()  # It does nothing once the worker has ended.
