"""Archived rows, written without the codec. The address is the example of section 3.2.1."""

ADDRESS = "1a2b3c4d5e6f7081"
ROWS = {
    name: bytes.fromhex(text)
    for name, text in {
        "signals": f"01 6553f100 01{ADDRESS} 010001 010002 010000 010000 010000 010001"
        " 0109 0181 0107 0103414243 0101 010005",
        "disconnected": f"01 6553f100 01{ADDRESS} {'010000' * 6} 0100 0100 0100 0100 0100 010000",
        "nulls": f"01 6553f100 01{ADDRESS} {'010000' * 6} 0109 00 00 00 00 00",
        "counter": f"02 6553f100 01{ADDRESS} 01ffffffff",
    }.items()
}
EXAMPLES = [
    *(("wdpro-database", "uplink", payload, {}) for payload in ROWS.values()),
    ("wdpro-database", "downlink", ROWS["counter"], {}),
]
