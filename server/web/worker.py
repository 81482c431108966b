"""The process that serves."""

import logging
import multiprocessing
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

from flask import Flask
from granian import _signals, wsgi
from granian.server import mp
from granian.server.mp import MPServer

from server.base.errors import Refusal
from server.base.garbage import collect_seldom
from server.base.logs import start_logging
from server.config import Config
from server.service import Service
from server.web.app import create_app
from server.web.body_deadline import PROTOCOL, watch_bodies
from server.web.handover import Handover, ending_connections

log = logging.getLogger(__name__)

#: What the supervisor says. A worker sends each configuration that it is the first to put in force, and STOP.
RELOAD, FOLLOW, STOP = "reload", "follow", "stop"
#: As Granian's threads have. The usual 8 MiB would count against a limit on the address space.
_STACK_BYTES = 2 * 2**20
_SET_SIGNALS = _signals.set_main_signals
_LOOPBACK_FOR = {"0.0.0.0": "127.0.0.1", "::": "::1"}


@dataclass
class Worker:
    """Made in the supervisor, and called in the new process."""

    config: Config
    admin_secret: str | None
    read_config: Callable[[], Config] | None
    host: str
    line: Connection
    #: Only the first polls links, so that a port passes to no other process of this host.
    is_first: bool = True
    service: Service | None = None
    handover: Handover = field(init=False)

    def __call__(self) -> Flask:
        if sys.platform != "win32":
            signal.signal(signal.SIGHUP, signal.SIG_IGN)  # It may be sent to the whole group.
        start_logging(self.config.log_format, self.config.log_level)
        threading.Thread(target=_die_with_supervisor, daemon=True).start()
        service = self.service = Service(self.config, self.admin_secret, runs_links=self.is_first)
        service.read_config, service.on_reload = self.read_config or service.read_config, self._note_reload
        service.start()
        threading.Thread(target=self._obey, args=[service], name="control", daemon=True).start()
        app = create_app(service)
        collect_seldom()
        if self.is_first:
            print(f"Listening on {self.config.url_on(_LOOPBACK_FOR.get(self.host, self.host))}", flush=True)
        return app

    def _note_reload(self, config: Config, by: str | None) -> None:
        start_logging(config.log_format, config.log_level)
        if by:
            self.line.send(config)

    def _obey(self, service: Service) -> None:
        while (word := self.line.recv()) != STOP:
            try:
                service.reload("SIGHUP" if word == RELOAD else None)
            except Exception as error:
                if not isinstance(error, Refusal):  # That is logged already.
                    log.exception("the reload failed")
        # At once, since a client that stalls could use up the time that a watchdog needs.
        service.stop_parts()
        self.line.send(STOP)


def run_worker(
    number: int, name: str | None, worker: Worker, sockets: tuple[object, socket.socket], *rest: Any
) -> None:
    """The service stops on the main thread: once that has ended, Python starts no other."""
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, _repeat_soon)
    leave = partial(worker.handover.leave, sockets[1])
    _signals.set_main_signals = partial(_heed_once, leave)
    mp._wsgi_call_wrap = partial(_with_protocol, worker.handover)  # type: ignore[attr-defined]
    threading.stack_size(_STACK_BYTES)
    threading.Thread(target=watch_bodies, name="bodies", daemon=True).start()
    try:
        MPServer._spawn_wsgi_worker(number, name, worker, sockets, *rest)
    finally:
        if worker.service:
            worker.service.stop()


def _with_protocol(handover: Handover, app: Flask, *given: Any) -> Callable[[Any, dict[str, Any]], Any]:
    """A body's deadline needs it, to answer while the request's own thread is stuck."""
    run, run_last = (wsgi._callback_wrapper(one, *given) for one in (app, ending_connections(app)))

    def call(protocol: Any, scope: dict[str, Any]) -> Any:
        scope[PROTOCOL] = protocol
        return (run_last if handover.is_leaving else run)(protocol, scope)

    return call


def _heed_once(leave: Callable[[], None], handler: Callable[[int, object], None]) -> None:
    """A second signal would make Granian drop the requests in progress, and the supervisor sends several."""
    first = threading.Lock()

    def heed(number: int, frame: object) -> None:
        if first.acquire(blocking=False):
            leave()
            handler(number, frame)

    _SET_SIGNALS(heed)  # type: ignore[no-untyped-call]


def _repeat_soon(number: int, _: object) -> None:
    """Granian takes the signals only once it serves, and by then a watchdog may be armed."""
    again = threading.Timer(0.05, os.kill, [os.getpid(), number])
    again.daemon = True
    again.start()


def _die_with_supervisor() -> None:
    """After `kill -9` of the process that users see, an orphan would keep the port and the devices."""
    if supervisor := multiprocessing.parent_process():
        supervisor.join()
        os._exit(1)
