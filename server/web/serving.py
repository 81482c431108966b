"""Running the service on Granian, which keeps a supervising process and one worker."""

import gc
import multiprocessing
import os
import socket
import threading
import time
from collections.abc import Callable
from functools import partial

from flask import Flask
from granian import Granian
from granian.constants import HTTPModes, Interfaces
from granian.log import LogLevels

from server.base.errors import Invalid
from server.config import Config
from server.monitoring.logs import start_logging
from server.service import Service
from server.web.app import create_app

#: Each can have a thread, made on demand, so that one which stalls in mid-body holds up no other.
MAX_CONNECTIONS = 512
#: How long requests in progress get to finish after SIGTERM.
STOP_WITHIN_S = 8

_LOOPBACK_FOR = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def serve(config: Config, admin_secret: str | None) -> None:
    """Serve until SIGTERM or SIGINT."""
    host, port = claim_address(config.host, config.port)
    config = config.model_copy(update={"port": port})
    _prepare(config, admin_secret)
    server = Granian(
        "fieldcodec",
        address=host,
        port=port,
        interface=Interfaces.WSGI,
        http=HTTPModes.http1,
        websockets=False,
        blocking_threads=MAX_CONNECTIONS,
        backpressure=MAX_CONNECTIONS,
        workers_kill_timeout=STOP_WITHIN_S,
        log_level=LogLevels.error,
    )
    loader = partial(_start_worker, config, admin_secret, partial(_announce, host, port))
    server.serve(target_loader=loader, wrap_loader=False)


def claim_address(host: str, port: int) -> tuple[str, int]:
    """Resolve the address and see that it is free: Granian would share a port with another instance."""
    try:
        family, *_, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
        with socket.create_server(address, family=family) as probe:
            bound: tuple[str, int] = probe.getsockname()[:2]
            return bound
    except (OSError, UnicodeError) as error:
        raise Invalid(f"cannot listen on {host} port {port}: {error}") from None


def _prepare(config: Config, admin_secret: str | None) -> None:
    """Whatever would stop the worker shows here first, as a plain message."""
    service = Service(config, admin_secret)
    try:
        if secret := service.tokens.create_first_admin():
            print(f"Admin token (shown only this once): {secret}", flush=True)
    finally:
        service.store.close()


def _start_worker(config: Config, admin_secret: str | None, announce: Callable[[], None]) -> Flask:
    start_logging(config.log_format, config.log_level)
    threading.Thread(target=_die_with_supervisor, daemon=True).start()
    service = Service(config, admin_secret)
    service.start()
    threading.Thread(target=_stop_after_last_request, args=[service]).start()
    threading.Thread(target=announce, daemon=True).start()
    app = create_app(service)
    # A request makes many objects and hardly a cycle, so the default would search for cycles in vain.
    gc.freeze()
    gc.set_threshold(20_000)
    return app


def _die_with_supervisor() -> None:
    """After `kill -9` of the process that users see, an orphan would keep the port and the devices."""
    if supervisor := multiprocessing.parent_process():
        supervisor.join()
        os._exit(1)


def _stop_after_last_request(service: Service) -> None:
    threading.main_thread().join()
    service.stop()


def _announce(host: str, port: int) -> None:
    host = _LOOPBACK_FOR.get(host, host)
    while True:
        try:
            socket.create_connection((host, port), timeout=1).close()
            break
        except OSError:
            time.sleep(0.02)
    print(f"Listening on http://{f'[{host}]' if ':' in host else host}:{port}", flush=True)
