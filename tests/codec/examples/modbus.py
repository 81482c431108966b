"""Modbus frames of every kind, built without the codec."""

from pymodbus.framer import FramerRTU

# The specification's examples: PDU, and the CRC and LRC for unit 1, of the request and then of the reply.
VECTORS = [
    ("01 0013 0013", "8C02", "D8", "01 03 CD6B05", "4282", "BE"),
    ("02 00C4 0016", "B839", "23", "02 03 ACDB35", "2288", "3E"),
    ("03 006B 0003", "7417", "8E", "03 06 022B 0000 0064", "057A", "65"),
    ("04 0008 0001", "B008", "F2", "04 02 000A", "3937", "EF"),
    ("05 00AC FF00", "4C1B", "4F", "05 00AC FF00", "4C1B", "4F"),
    ("06 0001 0003", "980B", "F5", "06 0001 0003", "980B", "F5"),
    ("08 0000 A537", "DA8D", "1B", "08 0000 A537", "DA8D", "1B"),
    ("0B", "41E7", "F4", "0B FFFF 0108", "A479", "ED"),
    ("0C", "0025", "F3", "0C 08 0000 0108 0121 20 00", "0DC1", "A0"),
    ("0F 0013 000A 02 CD01", "72CB", "03", "0F 0013 000A", "2409", "D3"),
    ("10 0001 0002 04 000A 0102", "9230", "DB", "10 0001 0002", "1008", "EC"),
    ("11", "C02C", "EE", None, None, None),
    ("01 04A1 0001", "AD18", "58", "81 02", "C191", "7C"),
]
EXCHANGES = [
    *((request, reply) for request, _, _, reply, _, _ in VECTORS if reply),
    ("11", "11 03 2A FF 01"),
    ("08 000B 0000", "08 000B 0121"),
    ("08 0000 0102 0304", "08 0000 0102 0304"),
]
UNKNOWN = ("41 0102", "41 03")
NAMES = ("modbus-rtu", "modbus-ascii", "modbus-tcp")


def framed(name, pdu, unit=1, transaction_id=1):
    body = bytes([unit]) + bytes.fromhex(pdu)
    if name == "modbus-rtu":
        return body + FramerRTU.compute_CRC(body).to_bytes(2)
    if name == "modbus-ascii":
        return f":{body.hex()}{-sum(body) % 256:02x}\r\n".upper().encode()
    return transaction_id.to_bytes(2) + bytes(2) + len(body).to_bytes(2) + body


def _examples(name):
    for request, reply in [*EXCHANGES, UNKNOWN]:
        yield name, "downlink", framed(name, request), {}
        yield name, "uplink", framed(name, reply), {}
        yield name, "uplink", framed(name, reply), {"request": framed(name, request).hex()}
    read = framed(name, "04 0191 0002").hex()
    yield name, "uplink", framed(name, "04 04 0001 E240"), {"request": read, "map": "wpmz"}
    yield name, "downlink", framed(name, "10 03E8 0002 04 0001 0001"), {"map": "wpmz"}
    yield name, "downlink", framed(name, "0F 0000 0004 01 06"), {"map": "dl2200"}


EXAMPLES = [example for name in NAMES for example in _examples(name)]
