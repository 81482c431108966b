"""The listener, and the limits on each connection."""

import asyncio
import socket
from collections.abc import Callable
from typing import Any

import construct as c
from asyncua.common.connection import TransportLimits
from asyncua.crypto.security_policies import SecurityPolicyFactory
from asyncua.server.binary_server_asyncio import OPCUAProtocol
from asyncua.server.internal_server import InternalServer

from integrations.outputs.opcua.messages import Report

MAX_CONNECTIONS = 32
_CHUNK_BYTES = 65535
_REQUEST_BYTES = 2 * 2**20
#: The standard's smallest chunk has 8,192 bytes.
_LIMITS = TransportLimits(_CHUNK_BYTES, _CHUNK_BYTES, _REQUEST_BYTES // 8192, _REQUEST_BYTES)
#: OPC 10000-6, 7.1.2.2. The size includes the header.
_CHUNK_HEADER = c.Struct("type" / c.Bytes(4), "size" / c.Int32ul)


class Connection(OPCUAProtocol):
    """Adds what asyncua lacks: a limit on a chunk's size, on unsent replies, and on idle time."""

    def __init__(
        self, owner: "Connections", core: InternalServer, policies: list[SecurityPolicyFactory]
    ) -> None:
        super().__init__(core, policies, owner.open, owner.closing, _LIMITS)
        self.failed_sign_ins = 0
        self._owner = owner
        self._received = bytearray()
        self._idle_timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        if self.transport:
            self._restart_idle_timer()
            self._owner.report()
        else:
            self.report_refusal(f"there are already {MAX_CONNECTIONS} connections")

    def connection_lost(self, ex: BaseException | None) -> None:
        super().connection_lost(ex)
        if self._idle_timer:
            self._idle_timer.cancel()
        self.closing_tasks[:] = [task for task in self.closing_tasks if not task.done()]
        self._owner.report()

    def data_received(self, data: bytes) -> None:
        self._received += data
        while len(self._received) >= _CHUNK_HEADER.sizeof() and self._is_open():
            size = _CHUNK_HEADER.parse(self._received).size
            if not _CHUNK_HEADER.sizeof() < size <= _CHUNK_BYTES:
                self._abort(f"it sent something other than an OPC UA chunk of at most {_CHUNK_BYTES} bytes")
            elif len(self._received) < size:
                return
            else:
                super().data_received(bytes(self._received[:size]))
                del self._received[:size]
                self._restart_idle_timer()

    def pause_writing(self) -> None:
        """Take no more requests from a client that does not read its replies."""
        assert self.transport
        self.transport.pause_reading()

    def resume_writing(self) -> None:
        assert self.transport
        self.transport.resume_reading()

    def report_refusal(self, reason: str) -> None:
        self._owner.refusal = f"refused {self.peer_name[0] if self.peer_name else 'a client'}: {reason}"
        self._owner.report()

    def _is_open(self) -> bool:
        return self.transport is not None and not self.transport.is_closing()

    def _abort(self, reason: str) -> None:
        assert self.transport
        self.transport.abort()
        self.report_refusal(reason)

    def _restart_idle_timer(self) -> None:
        if self._idle_timer:
            self._idle_timer.cancel()
        idle_s = self.iserver.max_session_timeout_ms / 1000
        self._idle_timer = asyncio.get_running_loop().call_later(
            idle_s, self._abort, f"it sent no request for {idle_s:.0f} s"
        )


class Connections:
    def __init__(self, send_report: Callable[[Report], None]) -> None:
        #: asyncua maintains these two lists.
        self.open: list[Any] = []
        self.closing: list[asyncio.Task[Any]] = []
        self.refusal: str | None = None
        self._send_report = send_report

    async def listen(
        self, port: socket.socket, core: InternalServer, policies: list[SecurityPolicyFactory]
    ) -> asyncio.Server:
        """Return the port's listener. Connections wait until its `start_serving` is called."""
        return await asyncio.get_running_loop().create_server(
            lambda: Connection(self, core, policies), sock=port, start_serving=False
        )

    def of_peer(self, peer: object) -> Connection:
        connection: Connection = next(connection for connection in self.open if connection.peer_name == peer)
        return connection

    def report(self) -> None:
        self._send_report(Report(len(self.open), self.refusal))
