"""A worker process: it runs the service and its HTTP server, and follows the supervisor's commands."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from multiprocessing.connection import Connection, wait

from server.base.errors import Refusal
from server.base.garbage import tune_garbage_collector
from server.base.logs import start_logging
from server.config import Config
from server.service import Service
from server.web.app import create_app
from server.web.serving.http_server import HttpServer
from server.web.serving.listener import Listener
from server.web.serving.protocol import MALFORMED
from server.web.serving.signals import STOP_SIGNALS, SignalQueue
from server.web.serving.tls import tls_context

log = logging.getLogger(__name__)

#: With the usual 8 MiB, the request threads would use up a limit on the address space.
_THREAD_STACK_BYTES = 2 * 2**20
_LOOPBACK_FOR = {"0.0.0.0": "127.0.0.1", "::": "::1"}


class Command(Enum):
    """A message from the supervisor. A worker sends back its Config after a reload, or asks for STOP."""

    RELOAD = auto()
    #: Reload because another worker has. That worker has already written the audit entry.
    FOLLOW_RELOAD = auto()
    STOP = auto()


@dataclass(frozen=True)
class WorkerSettings:
    """What the supervisor passes to a new worker. It must be picklable."""

    config: Config
    admin_secret: str | None
    read_config: Callable[[], Config] | None
    listener: Listener


def run_worker(settings: WorkerSettings, is_first: bool, supervisor: Connection) -> None:
    """Serve until the supervisor sends STOP.

    Only the first worker polls links, so that a serial port never passes between the workers of one host.
    """
    signals = SignalQueue(STOP_SIGNALS)
    if sys.platform != "win32":
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # It may be sent to the whole process group.
    config = settings.config
    start_logging(config.log_format, config.log_level)
    threading.stack_size(_THREAD_STACK_BYTES)
    threading.Thread(target=_exit_with_supervisor, name="supervisor watch", daemon=True).start()

    def on_reload(new_config: Config, by: str | None) -> None:
        start_logging(new_config.log_format, new_config.log_level)
        if by:
            supervisor.send(new_config)

    service = Service(config, settings.admin_secret, runs_links=is_first)
    service.read_config, service.on_reload = settings.read_config or service.read_config, on_reload
    try:
        service.start()
        # The route of such a request is unknown. It may be a webhook, whose sender would not complain.
        on_malformed = partial(service.webhook_status.note, "an unknown route", 400, MALFORMED)
        server = HttpServer(create_app(service), settings.listener, tls_context(config), on_malformed)
        tune_garbage_collector()
        server.start()
        if is_first:
            host, _ = settings.listener.address
            print(f"Listening on {config.url_on(_LOOPBACK_FOR.get(host, host))}", flush=True)
        _follow_commands(service, supervisor, signals)
        server.begin_stop()
        # This does not wait for the requests: a stalled client could use up the time that a watchdog needs.
        service.stop_parts()
        server.join()
    finally:
        service.stop()


def _follow_commands(service: Service, supervisor: Connection, signals: SignalQueue) -> None:
    """Carry out reloads, and return when the supervisor sends STOP."""
    while True:
        ready = wait([supervisor, signals.reader])
        if signals.receive():
            # The signal may have gone to the whole process group. Then the supervisor must close its copy
            # of the listening socket first, so the worker asks to be stopped and waits for the answer.
            supervisor.send(Command.STOP)
        if supervisor not in ready:
            continue
        try:
            command = supervisor.recv()
        except (EOFError, OSError):  # The supervisor was killed.
            os._exit(1)
        if command is Command.STOP:
            return
        try:
            service.reload("SIGHUP" if command is Command.RELOAD else None)
        except Refusal:
            pass  # The service has logged the reason.
        except Exception:
            log.exception("the reload failed")


def _exit_with_supervisor() -> None:
    """Exit when the supervisor is killed. An orphaned worker would keep the port and the devices."""
    if supervisor := multiprocessing.parent_process():
        supervisor.join()
        os._exit(1)
