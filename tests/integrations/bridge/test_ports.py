import os
import select
import socket
import termios
import threading
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import pytest
import serial
from serial.rfc2217 import PortManager

from integrations.bridge.errors import LineDown
from integrations.bridge.ports import open_port
from integrations.bridge.settings import PortSettings
from integrations.simulators.wired.bench import Bench
from tests.support.links import running_link
from tests.support.meters import VALUES, meter, meter_table, write
from tests.support.waiting import until

# pyserial's RFC 2217 client still calls setDaemon and setName.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:serial.rfc2217")


@contextmanager
def rfc2217_server(bench):
    """Run pyserial's RFC 2217 server in front of the bench."""
    server = SimpleNamespace(hang_up=threading.Event(), is_closing=False)

    def relay(client):
        manager = PortManager(server.port, SimpleNamespace(write=client.sendall))
        while not server.hang_up.is_set():
            ready = select.select([client, server.port], [], [], 0.02)[0]
            if server.port in ready:
                client.sendall(b"".join(manager.escape(server.port.read(4096))))
            if client in ready:
                if not (data := client.recv(4096)):
                    return
                server.port.write(b"".join(manager.filter(data)))
        server.hang_up.clear()

    def serve():
        while not server.is_closing:
            with suppress(OSError), listener.accept()[0] as client:
                relay(client)

    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        serial.serial_for_url(bench.url.replace("tcp", "socket"), timeout=0) as server.port,
    ):
        listener.settimeout(0.05)
        server.url = f"rfc2217://127.0.0.1:{listener.getsockname()[1]}"
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        try:
            yield server
        finally:
            server.is_closing = True
            thread.join(5)


def test_rfc_2217_sets_the_far_port_escapes_ff_and_reconnects(tmp_path):
    with (
        Bench([meter()]) as bench,
        rfc2217_server(bench) as server,
        running_link(server.url, meter_table(tmp_path), baud=19200, parity="even", stop_bits=2) as host,
    ):
        until(lambda: host.values("meter-1") == VALUES)
        assert (server.port.baudrate, server.port.parity, server.port.stopbits) == (19200, "E", 2)
        assert host.command("meter-1", write(setpoint=0xFFFF)).state == "applied"
        assert bench.devices[0].value("setpoint") == 0xFFFF
        server.hang_up.set()
        until(lambda: host.link.status()["counts"]["connects"] == 2)
        bench.devices[0].set({"flow": 0xFF01})
        until(lambda: host.values("meter-1")["flow"] == 0xFF01)


def test_a_peer_that_does_not_support_rfc_2217_gives_a_clear_error():
    with Bench([meter()]) as bench, pytest.raises(LineDown, match="does not seem to support RFC2217"):
        open_port(PortSettings(url=bench.url.replace("tcp", "rfc2217"), connect_timeout_s=0.2))


def test_a_serial_port_is_configured_and_opened_exclusively():
    with Bench([meter()], pty=True) as bench:
        settings = PortSettings(url=bench.url, baud=38400, stop_bits=2)
        port = open_port(settings)
        with pytest.raises(LineDown, match="another program or link is using it"):
            open_port(settings)
        descriptor = os.open(bench.url, os.O_RDONLY | os.O_NOCTTY)
        _, _, control, _, speed, *_ = termios.tcgetattr(descriptor)
        os.close(descriptor)
        assert (speed, control & termios.CSTOPB) == (termios.B38400, termios.CSTOPB)
        port.close()
        open_port(settings).close()


def test_a_port_that_cannot_be_opened_gives_the_cause(tmp_path):
    with pytest.raises(LineDown, match=r"^cannot open /.*/gone: No such file or directory$"):
        open_port(PortSettings(url=str(tmp_path / "gone")))
    (tmp_path / "file").touch()
    with pytest.raises(LineDown, match="Could not configure port"):
        open_port(PortSettings(url=str(tmp_path / "file")))


def test_what_a_tcp_peer_sends_on_connecting_is_kept():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = open_port(PortSettings(url=f"tcp://127.0.0.1:{listener.getsockname()[1]}"))
        with listener.accept()[0] as peer:
            peer.sendall(b"backlog")
        assert until(lambda: port.read(1)) == b"backlog"
        with pytest.raises(LineDown, match="closed the connection"):
            until(lambda: port.read(1))
        port.close()
