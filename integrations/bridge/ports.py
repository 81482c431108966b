"""Byte streams to a peer: TCP, UDP, serial and RFC 2217. Every failure is raised as LineDown."""

import errno
import os
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Protocol

import serial
import serial.rs485

from integrations.bridge.errors import HungUp, LineDown
from integrations.bridge.tables import PortSettings

#: The longest time for which a read blocks.
TICK_S = 0.02

_WRITE_TIMEOUT_S = 1
_CHUNK = 4096
_NO_LISTENER = "the peer does not accept UDP on this port; check the port, or use tcp://"
_PARITIES = {"none": serial.PARITY_NONE, "even": serial.PARITY_EVEN, "odd": serial.PARITY_ODD}
# A peer that loses power sends no reset. These TCP keep-alive settings detect that within a minute.
_TCP_PROBES = {"TCP_KEEPIDLE": 30, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 3}

# pyserial does not wrap these exceptions in its own.
if sys.platform == "win32":
    _FAILURES: tuple[type[Exception], ...] = (OSError, ValueError)
else:
    import termios

    _FAILURES = (OSError, ValueError, termios.error)


class Port(Protocol):
    """An open byte stream."""

    def read(self, wait_s: float) -> bytes:
        """Return the bytes that have arrived, waiting at most `wait_s` or one tick for the first."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


def open_port(settings: PortSettings) -> Port:
    """Open the port that the settings' URL names, or raise LineDown."""
    with _as_line_down(f"cannot open {settings.peer.url}"):
        if settings.peer.is_socket:
            return _TcpPort(settings) if settings.peer.kind == "tcp" else _UdpPort(settings)
        return _SerialPort(settings)


class _TcpPort:
    """A TCP connection.

    pyserial's socket:// is not used, because it discards what a peer sends on connecting and has a fixed
    timeout.
    """

    def __init__(self, settings: PortSettings) -> None:
        address = (settings.peer.host, settings.peer.port)
        self._socket = socket.create_connection(address, settings.connect_timeout_s)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option, value in _TCP_PROBES.items():
            with suppress(AttributeError, OSError):
                self._socket.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)

    def read(self, wait_s: float) -> bytes:
        with _as_line_down("the connection is lost"):
            self._socket.settimeout(min(max(wait_s, 0), TICK_S))
            try:
                data = self._socket.recv(_CHUNK)
            except (TimeoutError, BlockingIOError) as error:
                if error.errno == errno.ETIMEDOUT:  # The connection timed out, not our wait.
                    raise
                return b""
        if not data:
            raise HungUp("the peer closed the connection")
        return data

    def write(self, data: bytes) -> None:
        with _as_line_down("the connection is lost"):
            self._socket.settimeout(_WRITE_TIMEOUT_S)
            self._socket.sendall(data)

    def close(self) -> None:
        self._socket.close()


class _UdpPort:
    """A connected UDP socket, which receives only the peer's datagrams and reports a closed port."""

    def __init__(self, settings: PortSettings) -> None:
        found = socket.getaddrinfo(settings.peer.host, settings.peer.port, type=socket.SOCK_DGRAM)
        # UDP cannot test which address works, so prefer IPv4, which field devices use.
        family, kind, _, _, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        self._socket = socket.socket(family, kind)
        try:
            self._socket.connect(address)
        except OSError:
            self._socket.close()
            raise

    def read(self, wait_s: float) -> bytes:
        with _as_line_down(_NO_LISTENER), suppress(TimeoutError, BlockingIOError):
            self._socket.settimeout(min(max(wait_s, 0), TICK_S))
            return self._socket.recv(_CHUNK)
        return b""

    def write(self, data: bytes) -> None:
        with _as_line_down(_NO_LISTENER):
            self._socket.settimeout(_WRITE_TIMEOUT_S)
            self._socket.send(data)

    def close(self) -> None:
        self._socket.close()


class _SerialPort:
    """A local serial port, or a remote one over RFC 2217."""

    def __init__(self, settings: PortSettings) -> None:
        url, is_local = settings.peer.url, settings.peer.kind == "serial"
        if not is_local:
            url += f"{'&' if '?' in url else '?'}timeout={settings.connect_timeout_s}"
        self._serial = serial.serial_for_url(
            url,
            baudrate=settings.baud,
            bytesize=settings.data_bits,
            parity=_PARITIES[settings.parity],
            stopbits=settings.stop_bits,
            # The timeout is constant because changing it reconfigures the port, which over RFC 2217 needs a
            # negotiation.
            timeout=TICK_S,
            write_timeout=_WRITE_TIMEOUT_S if is_local else None,
            exclusive=True,
        )
        #: The level of RTS for sending, if the port's driver does not switch it for us.
        self._sending_rts = self._set_up_rs485(settings.rs485 is True) if settings.rs485 else None

    def _set_up_rs485(self, level: bool) -> bool | None:
        """Ask the port's driver to switch RTS. If it cannot, return the level that we must set to send."""
        try:
            self._serial.rs485_mode = serial.rs485.RS485Settings(level, not level)
        except (*_FAILURES, NotImplementedError):
            with suppress(*_FAILURES):
                self._serial.rs485_mode = None
        else:
            return None
        try:
            self._serial.rts = not level
        except _FAILURES as error:
            self.close()
            raise ValueError(
                "it has no RTS line; leave rs485 out if the adapter switches by itself"
            ) from error
        return level

    def read(self, wait_s: float) -> bytes:
        with _as_line_down("the port is lost"):
            first = b""
            if wait_s >= TICK_S:
                first = self._serial.read(1)
            elif wait_s > 0 and not self._serial.in_waiting:
                time.sleep(wait_s)
            waiting = min(self._serial.in_waiting, _CHUNK)
            return first + self._serial.read(waiting) if waiting else first

    def write(self, data: bytes) -> None:
        with _as_line_down("the port is lost"):
            if self._sending_rts is None:
                self._serial.write(data)
                return
            self._serial.rts = self._sending_rts
            try:
                self._serial.write(data)
                self._serial.flush()
            finally:
                self._serial.rts = not self._sending_rts

    def close(self) -> None:
        with suppress(*_FAILURES):
            self._serial.close()


@contextmanager
def _as_line_down(what: str) -> Iterator[None]:
    try:
        yield
    except _FAILURES as error:
        kind = HungUp if isinstance(error, ConnectionResetError | BrokenPipeError) else LineDown
        raise kind(f"{what}: {_cause(error)}") from error


def _cause(error: BaseException) -> str:
    if isinstance(error, serial.SerialException) and isinstance(error.__context__, OSError):
        error = error.__context__
    number = getattr(error, "errno", 0)
    if type(error).__module__ == "termios" and error.args[0] == errno.EINVAL:
        return "it does not support this baud rate, parity or number of bits"
    if number in (errno.EAGAIN, errno.EBUSY):
        return "another program or link is using it"
    if number in errno.errorcode:
        return os.strerror(number)
    return getattr(error, "strerror", None) or str(error)
