"""A frame of every kind, put together from the tables of the application note without the codec."""

ADDRESS = "00255cfffebabddc"
RECEIVER = "00" * 8
TIME = "000000006553f100"  # 2023-11-14T22:13:20Z
PRO = "ffff ff 01020000 1101030005 0000000000"
PLAIN = "0307 02 00000000 0000000000 0000000000"
SERIAL = "03 07 414243" + "ff" * 57
SIGNALS = f"0204010100 01 09 81 {SERIAL}"
SETTINGS = "0000000000001234 04008800 10 02 06 0001"
PRO_SETTINGS = "01 01 02 01 ff 05 01 02 01"


def frame(kind, command, data="", address=ADDRESS):
    packet = bytes.fromhex(f"{kind} {address} {command} {data}")
    return b"XB\x01\x00" + len(packet).to_bytes(2) + packet


def status(signals=SIGNALS, time=TIME):
    return frame("10", "2001", f"00 00000102 {time} {PRO} {signals}")


def information(name=b"Line 01", hardware=PLAIN, more=""):
    return frame("30", "2004", f"00 {name.ljust(121, bytes(1)).hex()} {hardware} {SETTINGS} {more}")


def listing(count):
    entries = "".join(f"{number + 1:016x} 01 {number % 2:02x}" for number in range(count))
    return frame("30", "2003", f"00 {count:02x} {entries}", RECEIVER)


UPLINKS = {
    "status_changed": status(),
    "disconnected": status("00" * 10 + "ff" * 60),
    "counter_changed": frame("10", "2007", f"0000000000 {TIME} {PLAIN} 0001e240"),
    "display_changed": frame("10", "2008", f"0000000000 {TIME} {PRO} 001011121312"),
    "get_status": frame("30", "2002", f"00 00000000 {TIME} {PRO} {SIGNALS}"),
    "empty_list": listing(0),
    "list_transmitters": listing(2),
    "get_transmitter_info": information(),
    "pro_info": information("ライン1".encode("cp932"), PRO, PRO_SETTINGS),
    "get_receiver_info": frame("30", "2005", "00 0000000000000000 07fff800 0104 03 01 0011223344556677 0f"),
    "reset_receiver": frame("30", "2006", "00", RECEIVER),
    "get_counter": frame("30", "2009", f"00 00000000 {TIME} {PLAIN} ffffffff"),
    "get_display": frame("30", "200a", f"00 00000000 {TIME} {PRO} 001011121312"),
    "call_transmitter": frame("30", "4010", "01"),
    "set_counter": frame("30", "6001", "01"),
    "output_serial": frame("30", "9011", "01"),
    "tower_result": frame("30", "e000", "00 01 000110111312"),
    "release_tower": frame("30", "e0ff", "00 00 000100000001"),
    "error": frame("30", "e001", "83"),
    "unknown": frame("10", "2fff", "c0ffee"),
}
DOWNLINKS = {
    "get_status": frame("20", "2002"),
    "list_transmitters": frame("20", "2003", address=RECEIVER),
    "get_transmitter_info": frame("20", "2004"),
    "get_receiver_info": frame("20", "2005", address=RECEIVER),
    "reset_receiver": frame("20", "2006", address=RECEIVER),
    "get_counter": frame("20", "2009"),
    "get_display": frame("20", "200a"),
    "call_transmitter": frame("20", "4010"),
    "set_counter": frame("20", "6001", "0001e240"),
    "output_serial": frame("20", "9011", "0000 05 4f4b0d"),
    "control_tower": frame("20", "e001", "1e 111213100012"),
    "release_tower": frame("20", "e0ff"),
    "unknown": frame("20", "2fff", "c0ffee"),
}

EXAMPLES = [
    *(("wdpro", "uplink", payload, {}) for payload in UPLINKS.values()),
    *(("wdpro", "downlink", payload, {}) for payload in DOWNLINKS.values()),
]
