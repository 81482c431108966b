"""A pymodbus server, as an independent peer for the Modbus drivers."""

import asyncio
import subprocess
import threading
from contextlib import ExitStack, contextmanager

from pymodbus import FramerType
from pymodbus.server import ModbusSerialServer, ModbusTcpServer, ModbusUdpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tests.support.programs import find_program
from tests.support.waiting import until

_FRAMERS = {"tcp": FramerType.SOCKET, "rtu": FramerType.RTU, "ascii": FramerType.ASCII}


def pymodbus_device(unit, coil=None, discrete=None, holding=None, input=None):
    """Return a pymodbus device. Each table is given as {first address: items}."""

    def blocks(table, datatype, blank):
        return [SimData(at, values=items, datatype=datatype) for at, items in (table or {0: [blank]}).items()]

    bits = [blocks(table, DataType.BITS, False) for table in (coil, discrete)]
    return SimDevice(unit, (*bits, *(blocks(table, DataType.REGISTERS, 0) for table in (holding, input))))


class Server:
    def __init__(self, url, server, run):
        self.url, self._server, self._run = url, server, run

    def holds(self, unit, function, address, count):
        """Return the items that the server currently has at these addresses."""
        return list(self._run(self._server.async_getValues(unit, function, address, count)))

    def put(self, unit, function, address, items):
        """Change the items at these addresses, as the device itself would."""
        self._run(self._server.async_setValues(unit, function, address, items))


@contextmanager
def pymodbus_server(devices, framing, pty_folder=None, udp=False):
    """Run a server on a loopback port, or on a pair of ptys that are linked from `pty_folder`."""
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever)

    def run(coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, loop).result(30)

    async def start():
        if pty_folder:
            server = ModbusSerialServer(devices, framer=_FRAMERS[framing], port=str(pty_folder / "server"))
        else:
            server = (ModbusUdpServer if udp else ModbusTcpServer)(
                devices, framer=_FRAMERS[framing], address=("127.0.0.1", 0)
            )
        await server.serve_forever(background=True)
        return server

    with ExitStack() as stack:
        stack.callback(loop.close)
        if pty_folder:
            ends = [pty_folder / "server", pty_folder / "client"]
            command = [find_program("socat"), *(f"pty,raw,echo=0,link={end}" for end in ends)]
            stack.callback(stack.enter_context(subprocess.Popen(command)).terminate)
            until(lambda: all(end.exists() for end in ends))
        thread.start()
        stack.callback(thread.join)
        stack.callback(loop.call_soon_threadsafe, loop.stop)
        server = run(start())
        stack.callback(lambda: run(server.shutdown()))
        if udp:
            url = f"udp://127.0.0.1:{server.transport.get_extra_info('sockname')[1]}"
        else:
            url = (
                str(ends[1])
                if pty_folder
                else f"tcp://127.0.0.1:{server.transport.sockets[0].getsockname()[1]}"
            )
        yield Server(url, server, run)
