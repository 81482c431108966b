"""The simulated gateway and its devices, against a server that shares no code with them."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from integrations.simulators.gateway import EndDevice, PacketForwarder, Session
from tests.support.process import run, simulating
from tests.support.udp_server import ACK, CONFIRMED_DOWN, Keys, UdpServer, accept_join

APP_KEY = "b6b53f4a168a7a88bdf7ea135ce9cfca"
# The keys of lora-packet's published frame.
NETWORK, APPLICATION = "44024241ed4ce9a68c6a8bc055233fd3", "ec925802ae430ca77fd3dd73cb2cc588"
KEYS = Keys(0x49BE7DF1, bytes.fromhex(NETWORK), bytes.fromhex(APPLICATION))
GROUP = Keys(0x01020304, bytes([1] * 16), bytes([2] * 16))


@pytest.fixture
def server():
    with UdpServer() as server:
        yield server


@pytest.fixture
def device(server):
    with PacketForwarder("127.0.0.1", server.port, "aa555a0000000101") as gateway:
        server.wait_for_gateway()
        device = EndDevice(
            gateway, "00afee7cf5ed6f1e", join_eui="70b3d57ed00000dc", app_key=APP_KEY, adr=False
        )
        device.activate(Session("49be7df1", NETWORK, APPLICATION))
        yield device


@pytest.fixture
def start(device):
    """Return a function that makes a call in the background, so that the test can answer it."""
    with ThreadPoolExecutor(1) as pool:
        yield pool.submit


def received(server, device):
    """Return the payloads in the inbox. The gateway answers this request after it has handled all others."""
    server.transmit(b"\0", imme=True)
    return [device.inbox.get().payload.hex() for _ in range(device.inbox.qsize())]


def command(server, device, commands, f_cnt=0):
    """Give the device MAC commands on port 0, without waiting for a receive window."""
    device.class_c = True
    server.transmit(KEYS.downlink(f_cnt, commands, f_port=0), imme=True)
    assert received(server, device) == []


def test_an_uplink_is_the_published_frame(server, device, start):
    device.session.f_cnt_up = 2
    start(device.send, b"test")
    packet, frame = server.receive()
    assert frame.hex() == "40f17dbe4900020001954378762b11ff0d"
    assert server.gateway_eui == "aa555a0000000101"
    assert (
        packet.items()
        >= {"freq": 868.1, "stat": 1, "modu": "LORA", "datr": "SF7BW125", "codr": "4/5"}.items()
    )


def test_a_join_sets_the_keys_the_channels_and_the_windows(server, device, start):
    joined = start(device.join)
    packet, request = server.receive()
    assert request[:17].hex() == "00dc0000d07ed5b3701e6fedf57ceeaf00"
    settings = {"dl_settings": 0x13, "rx_delay": 2, "frequencies_hz": [867_100_000]}
    accept, keys = accept_join(bytes.fromhex(APP_KEY), request, 0x26012E43, **settings)
    server.answer(packet, accept[:-1] + bytes([accept[-1] ^ 1]), 5)  # It is damaged.
    server.answer(packet, accept, 5)
    assert joined.result()
    frequencies = set()
    for number, (delay_s, window) in enumerate(
        2 * [(2, {"datr": "SF8BW125"}), (3, {"datr": "SF9BW125", "freq": 869.525})]
    ):
        sent = start(device.send, b"\x01", confirmed=True)
        packet, frame = server.receive()
        assert keys.read(frame) == (True, False, number, "", 1, "01")
        server.answer(packet, keys.downlink(number, f_ctrl=ACK), delay_s, **window)
        assert sent.result()
        frequencies.add(packet["freq"])
    assert frequencies == {868.1, 868.3, 868.5, 867.1}


def test_a_confirmed_uplink_is_sent_three_times_without_an_acknowledgement(server, device):
    assert not device.send(b"\x01", confirmed=True)
    assert [KEYS.read(server.receive()[1]).f_cnt for _ in range(3)] == [0, 0, 0]


def test_class_a_hears_only_its_own_frames_in_its_windows(server, device, start):
    device.radio.rx1_delay_s = 3
    sent = start(device.send, b"\x01")
    packet, _ = server.receive()
    server.transmit(KEYS.downlink(0, "01"), imme=True)
    server.answer(packet, KEYS.downlink(0, "02"), 4)
    server.answer(packet, KEYS.downlink(0, "03"), 3, freq=868.3)
    server.answer(packet, KEYS.downlink(0, "04"), 3, ipol=False)
    server.answer(packet, KEYS._replace(dev_addr=1).downlink(0, "05"), 3)
    server.answer(packet, KEYS._replace(network=bytes(16)).downlink(0, "06"), 3)
    server.answer(packet, KEYS.downlink(0, "07", mhdr=CONFIRMED_DOWN), 3)
    server.answer(packet, KEYS.downlink(1, "08"), 3)
    sent.result()
    assert received(server, device) == ["07"]
    assert [KEYS.read(device.build(b"\x01")).ack for _ in range(2)] == [True, False]


def test_class_c_hears_itself_and_its_group_at_any_time_but_no_repeat(server, device):
    device.class_c = True
    device.groups.append(Session("01020304", "01" * 16, "02" * 16))
    own, shared = KEYS.downlink(7, "01"), GROUP.downlink(0, "02")
    for frame in (own, own, shared, shared, GROUP.downlink(1, "03", mhdr=CONFIRMED_DOWN)):
        server.transmit(frame, imme=True)
    server.transmit(KEYS.downlink(8, "04"), imme=True, freq=868.1)
    assert received(server, device) == ["01", "02"]


@pytest.mark.parametrize(
    ("commands", "answers", "repeated"),
    [
        ("06", "06fe09", ""),
        ("0331070001", "0307", ""),
        ("0331080001", "0306", ""),  # Channel 3 does not exist.
        ("0331000001", "0306", ""),  # No channel is left.
        ("0391070001", "0305", ""),
        ("0339070001", "0303", ""),
        ("0703184f8450 0331080001", "07030307", ""),  # 867.1 MHz
        ("0700184f8450", "0702", ""),  # A default channel cannot be changed.
        ("0703184f8405", "0701", ""),
        ("0400", "04", ""),
        ("0503d2ad84", "0507", "0507"),  # 869.525 MHz
        ("0563010000", "0502", "0502"),
        ("0805", "08", "08"),
        ("0a00184f84", "0a03", "0a03"),
        ("0a09184f84", "0a01", "0a01"),
        ("0900 021403 0400 80 06", "04", ""),  # EU868 has no TxParamSetupReq, and 0x80 is unknown.
    ],
)
def test_mac_commands_are_answered(server, device, commands, answers, repeated):
    command(server, device, commands)
    assert [KEYS.read(device.build(b"\x01")).f_opts for _ in range(2)] == [answers, repeated]


def test_mac_commands_change_the_next_uplink(server, device, start):
    command(server, device, "0703184f8450 0331080002 0802 0a03d2ad84")
    sent = start(device.send, b"\x01")
    _, first = server.receive()
    packet, frame = server.receive()
    assert (frame, packet["freq"], packet["datr"]) == (first, 867.1, "SF9BW125")
    server.answer(packet, KEYS.downlink(1, "aa"), 2, freq=869.525)
    sent.result()
    assert received(server, device) == ["aa"]
    assert KEYS.read(device.build(b"\x01")).f_opts == ""


def test_answers_that_do_not_fit_get_a_frame_of_their_own(server, device, start):
    device.radio.data_rate = 0
    command(server, device, "06")
    start(device.send, bytes(50))
    assert [KEYS.read(server.receive()[1])[3:] for _ in range(2)] == [("", 0, "06fe09"), ("", 1, "00" * 50)]
    with pytest.raises(ValueError, match="52 bytes do not fit data rate 0"):
        device.send(bytes(52))


def test_the_gateway_refuses_what_it_cannot_send_and_survives_bad_datagrams(server, device, caplog):
    for datagram in (
        b"",
        b"\x01\x00\x00\x04",
        b"\x02\x00\x00\x03{}",
        b'\x02\x00\x00\x03{"txpk":{"freq":NaN}}',
    ):
        server.socket.sendto(datagram, server.peer)
    assert server.transmit(b"\0", tmst=0) == "TOO_LATE"
    assert server.transmit(b"\0", tmst=10**9) == "TOO_EARLY"
    assert server.transmit(b"\0", tmms=10**12) == "GPS_UNLOCKED"
    assert server.transmit(b"\0", imme=True, freq=923.3) == "TX_FREQ"
    assert caplog.text.count("Ignored a datagram") == 4


def test_the_command_prints_what_to_register_and_its_sensor_takes_a_downlink(server, tmp_path):
    arguments = ("gateway", "--server", f"127.0.0.1:{server.port}", "--dev-eui", "00-AF-EE-7C-F5-ED-6F-1E")
    key = {"FIELDCODEC_SIMULATOR_APP_KEY": APP_KEY}
    with simulating(tmp_path, *arguments, ready="", **key) as (printed, log):
        packet, request = server.receive()
        assert request[1:17].hex() == "00000000000000021e6fedf57ceeaf00"
        accept, keys = accept_join(bytes.fromhex(APP_KEY), request, 1, rx_delay=2)
        server.answer(packet, accept, 5)
        payloads = []
        for f_cnt, downlink in enumerate(["", "", "0001", ""]):  # The manual's factory reset.
            packet, frame = server.receive()
            payloads.append(keys.read(frame).payload)
            server.answer(packet, keys.downlink(f_cnt, downlink, f_ctrl=ACK), 2)
    assert [payload[:2] for payload in payloads[:3]] == ["07", "09", "01"]
    assert payloads[3] == "060020"
    assert f"Gateway EUI  {server.gateway_eui}\n" in printed.read_text()
    assert "DevEUI       00afee7cf5ed6f1e\n" in printed.read_text()
    assert APP_KEY not in printed.read_text() + log.read_text()


@pytest.mark.parametrize(
    ("arguments", "fault"),
    [
        ((), "Missing option '--server'"),
        (("--server", "udp://127.0.0.1"), "--server: must be HOST or HOST:PORT"),
        (("--server", "127.0.0.1:70000"), "--server: Port out of range"),
        (("--app-key", "my-secret"), "must be 32 hex digits"),
        (("--gateway-eui", "01"), "must be 16 hex digits"),
    ],
)
def test_a_bad_option_is_named(arguments, fault):
    result = run("simulate", "gateway", *arguments)
    assert result.returncode
    assert fault in result.stderr
    assert "my-secret" not in result.stderr
