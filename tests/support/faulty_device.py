"""A Modbus device that misbehaves on demand. Its frames are built by hand, without the project's codecs."""

import select
import struct
import threading
import time
from contextlib import suppress

from pymodbus.framer import FramerRTU

from integrations.simulators.wired import endpoints

#: A `gateway` speaks Modbus TCP, and gives each reply the header of the latest request. `rtu` is RTU over
#: TCP.
LINES = ("tcp", "gateway", "rtu", "pty")


class FaultyDevice:
    """Serves holding registers with functions 03, 06 and 10, for any unit. Use it as a context manager.

    `fault` is called with each request's unit and range of addresses. It returns None, an exception code, or
    the name of a fault in `_reply`.
    """

    def __init__(self, line, registers, late_s=0.1):
        self.registers = registers
        self.fault = lambda unit, addresses: None
        self.functions = (3, 6, 16)
        #: The function, address and count of each request.
        self.requests = []
        #: Makes the next request's connection keep this fault for good. A new connection does not have it.
        self.stick = None
        #: Whether the latest request was the first on its connection.
        self.is_first_request = False
        self._line, self._late_s = line, late_s
        self._path = endpoints.temporary_path() if line == "pty" else None
        self._listener = None if self._path else endpoints.listen(0)
        self._wires = [endpoints.Pty(self._path)] if self._path else []
        self.url = str(self._path or f"tcp://127.0.0.1:{self._listener.getsockname()[1]}")
        self._stuck, self._held, self._used = {}, {}, set()
        self._header, self._in_use, self._due = b"", None, []
        self._is_stopping = False
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._is_stopping = True
        self._thread.join()
        for source in filter(None, [self._listener, *self._wires]):
            source.close()

    def table(self, folder, rows, **keys):
        """Return the `[[links.devices]]` table for this device with this map."""
        (folder / "map.csv").write_text(rows)
        framing = "rtu" if self._line in ("rtu", "pty") else "tcp"
        table = {"id": "meter-1", "driver": "modbus", "framing": framing, "map": str(folder / "map.csv")}
        return table | {"poll_s": 0.03} | keys

    def _run(self):
        while not self._is_stopping:
            for source in select.select([*filter(None, [self._listener]), *self._wires], [], [], 0.01)[0]:
                if source is self._listener:
                    self._in_use = endpoints.accept(source)
                    self._wires.append(self._in_use)
                elif source in self._wires:
                    self._receive(source)
            # As on a serial line, replies keep their order, and go to whoever is connected by then.
            while self._due and self._due[0][0] <= time.monotonic():
                _, header, pdu, distort = self._due.pop(0)
                with suppress(OSError):
                    if self._in_use in self._wires:
                        header = self._header if self._line == "gateway" else header
                        self._in_use.send(distort(self._frame(header, pdu)))

    def _receive(self, wire):
        try:
            frame = wire.recv(300)
        except OSError:
            frame = b""
        if not frame:
            return self._hang_up(wire)
        is_rtu = self._line in ("rtu", "pty")
        self._in_use, self._header = wire, frame[: 1 if is_rtu else 7]
        pdu = frame[1:-2] if is_rtu else frame[7:]
        function, address, count = struct.unpack(">BHH", pdu[:5])
        addresses = range(address, address + (1 if function == 6 else count))
        self.requests.append((function, address, len(addresses)))
        self.is_first_request = wire not in self._used
        self._used.add(wire)
        if self.stick:
            self._stuck[wire], self.stick = self.stick, None
            if self._path:
                self._path.unlink()
                self._wires.append(endpoints.Pty(self._path))
        fault = self._stuck.get(wire) or self.fault(self._header[-1], addresses)
        if isinstance(fault, int) or function not in self.functions:
            return self._send(bytes([function | 0x80, fault or 1]))
        return self._reply(wire, self._execute(pdu, addresses), fault)

    def _execute(self, pdu, addresses):
        if not all(address in self.registers for address in addresses):
            return bytes([pdu[0] | 0x80, 2])
        if pdu[0] == 3:
            items = [self.registers[address] & 0xFFFF for address in addresses]
            return struct.pack(f">BB{len(items)}H", 3, 2 * len(items), *items)
        items = struct.unpack(f">{len(addresses)}H", pdu[3 if pdu[0] == 6 else 6 :])
        self.registers.update(zip(addresses, items, strict=True))
        return pdu[:5]

    def _reply(self, wire, pdu, fault):
        match fault:
            case None:
                self._send(pdu)
            case "late":
                self._send(pdu, self._late_s)
            case "exception 11, then late":
                self._send(bytes([pdu[0] | 0x80, 11]))
                self._send(pdu, self._late_s / 3)
            case "late exception 11, then later":
                self._send(bytes([pdu[0] | 0x80, 11]), self._late_s)
                self._send(pdu, 1.3 * self._late_s)
            case "doubled":
                self._send(pdu, distort=lambda frame: frame * 2)
            case "cut":
                self._send(pdu, distort=lambda frame: frame[:-1])
            case "garbage":
                self._send(pdu, distort=lambda frame: b"\xfe" * len(frame))
            case "one behind":
                wire.send(self._held.get(wire, b""))
                self._held[wire] = self._frame(self._header, pdu)
            case "hang-up":
                self._hang_up(wire)
            case "cut, then hang-up":
                wire.send(self._frame(self._header, pdu)[:-1])
                self._hang_up(wire)
            case "hang-up, then late":
                self._hang_up(wire)
                self._send(pdu, self._late_s / 3)
            case _:
                assert fault == "silence"

    def _send(self, pdu, delay_s=0, distort=bytes):
        # A reply that had to wait for another one takes its own time after that.
        start = self._due[-1][0] + 0.02 if self._due and not delay_s else time.monotonic()
        self._due.append((start + delay_s, self._header, pdu, distort))

    def _frame(self, header, pdu):
        if len(header) == 1:
            return header + pdu + FramerRTU.compute_CRC(header + pdu).to_bytes(2)
        return header[:4] + (len(pdu) + 1).to_bytes(2) + header[6:] + pdu

    def _hang_up(self, wire):
        self._wires.remove(wire)
        wire.close()
        if self._path:
            self._wires.append(endpoints.Pty(self._path))
