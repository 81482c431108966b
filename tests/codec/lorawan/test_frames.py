"""Published vectors: anthonykirby/lora-packet (LP) and brocaar/lorawan (BL, phypayload_test.go)."""

import json

import pytest

import codec

A = {"nwk_s_key": "44024241ed4ce9a68c6a8bc055233fd3", "app_s_key": "ec925802ae430ca77fd3dd73cb2cc588"}
B = {"nwk_s_key": "0102030405060708090a0b0c0d0e0f10", "app_s_key": "100f0e0d0c0b0a090807060504030201"}
C = {"nwk_s_key": "02" * 16, "app_s_key": "01" * 16}
D = {"nwk_s_key": "01" * 16}
TEST = "40f17dbe4900020001954378762b11ff0d"
FOX = (
    "40f17dbe490004000155332de41a11adc072553544429ce7787707d1c316e027e7e5e334263376affb8aa17ad3"
    "0075293f28dea8a20af3c5e7"
)
# Made for this project, and confirmed with lora-packet 0.9.3.
ROLLED = "40f17dbe49800200016b5ebeaa1875d4da82ea6cf50c128e"
# A whole join, from lora-packet's issue tracker.
JOIN = {"app_key": "b6b53f4a168a7a88bdf7ea135ce9cfca"}
REQUEST = "00dc0000d07ed5b3701e6fedf57ceeaf0085cc587fe913"
ACCEPT = "204dd85ae608b87fc4889970b7d2042c9e72959b0057aed6094b16003df12de145"
SESSION = {"nwk_s_key": "2c96f7028184bb0be8aa49275290d4fc", "app_s_key": "f3a5c8f0232a38c144029c165865802c"}
SHORT_ACCEPT, SHORT_KEY = (
    "20493eeb51fba2116f810edb3742975142",
    {"app_key": "00112233445566778899aabbccddeeff"},
)

UP = {"type": "unconfirmed_data_up", "dev_addr": "49be7df1", "f_cnt": 2, "f_port": 1}
BL = {**UP, "dev_addr": "01020304", "f_cnt": 0}
ADMIT = {"type": "join_accept", "app_nonce": "e5063a", "net_id": "000013", "dev_addr": "26012e43"}
CHANNELS = [867_100_000, 867_300_000, 867_500_000, 867_700_000, 867_900_000]
VECTORS = [
    # LP decrypt_test.ts and mic_test.ts
    (TEST, A, {**UP, "plaintext": "74657374"}),
    (FOX, A, {**UP, "f_cnt": 4, "plaintext": b"The quick brown fox jumps over the lazy dog.".hex()}),
    ("60f17dbe4920020001f9d65d27", A, {**UP, "type": "unconfirmed_data_down", "ack": True, "plaintext": ""}),
    # BL
    (
        "80040302010300000673070ae264d4f7e117d2c0",
        B,
        {**BL, "type": "confirmed_data_up", "f_opts": "067307", "f_port": 10, "plaintext": "01020304"},
    ),
    ("400403020180010001a694642615d6c3b582", C, {**BL, "adr": True, "f_cnt": 1, "plaintext": "68656c6c6f"}),
    ("40040302010000000069369eee6aa508", D, {**BL, "f_port": 0, "plaintext": "020305"}),
    (
        SHORT_ACCEPT,
        SHORT_KEY,
        {**ADMIT, "app_nonce": "570bc7", "net_id": "221101", "dev_addr": "02031980", "rx_delay": 0},
    ),
    # The sources of these are given where they are defined.
    (ROLLED, A, {**UP, "adr": True, "f_cnt": 65538, "plaintext": "0104001254012135041754"}),
    (
        REQUEST,
        JOIN,
        {
            "type": "join_request",
            "join_eui": "70b3d57ed00000dc",
            "dev_eui": "00afee7cf5ed6f1e",
            "dev_nonce": "cc85",
        },
    ),
    (ACCEPT, JOIN, {**ADMIT, "rx2_data_rate": 3, "rx_delay": 1, "frequencies_hz": CHANNELS}),
]


def decode(frame, context=None, direction="uplink"):
    return codec.decode("lorawan", bytes.fromhex(frame), direction, context)


def encode(data, context=None):
    return codec.encode("lorawan", json.loads(json.dumps(data)), context=context).hex()


@pytest.mark.parametrize(("frame", "keys", "fields"), VECTORS)
class TestVectors:
    @pytest.mark.parametrize("direction", ["uplink", "downlink"])
    def test_decodes_with_either_direction(self, frame, keys, fields, direction):
        assert decode(frame, keys, direction).data.items() >= {**fields, "mic_valid": True}.items()

    def test_is_built_from_its_fields(self, frame, keys, fields):
        assert encode(fields, keys) == frame

    def test_is_rebuilt_with_or_without_keys(self, frame, keys, fields):
        for reading in (keys, {}, dict.fromkeys(keys, "ab" * 16)):
            data = decode(frame, reading).data
            assert {encode(data, writing) for writing in (keys, {}, reading)} == {frame}

    def test_damage_gives_no_plaintext(self, frame, keys, fields):
        result = decode(frame[:-2] + "00", keys)
        assert result.data["mic_valid"] is False
        assert result.data.get("plaintext") is None
        assert "app_nonce" not in result.data
        assert "MIC does not fit" in result.warnings[0]


def test_headers_need_no_keys():
    expected = {**UP, "direction": "uplink", "frm_payload": "95437876", "mic_valid": None, "plaintext": None}
    assert decode(TEST).data.items() >= expected.items()


def test_plaintext_without_the_network_key_is_unverified():
    result = decode(TEST, {"app_s_key": A["app_s_key"]})
    assert (result.data["plaintext"], result.data["plaintext_verified"]) == ("74657374", False)
    assert "unverified" in result.warnings[-1]
    assert decode(TEST, A).data["plaintext_verified"] is True


@pytest.mark.parametrize(
    ("expected", "fits"), [(2, False), (3, False), (4, True), (65538, True), (65539, True), (65540, False)]
)
def test_expected_counter_allows_gaps_and_one_repeat(expected, fits):
    assert decode(ROLLED, {**A, "f_cnt": expected}).data["mic_valid"] is fits


@pytest.mark.parametrize(("counter", "found"), [(2**24 - 1, True), (2**24, False), (2**32 - 1, False)])
def test_counter_search_is_bounded(counter, found):
    frame = encode({**UP, "f_cnt": counter}, A)
    assert decode(frame, A).data["mic_valid"] is found
    assert decode(frame, {**A, "f_cnt": counter}).data["f_cnt"] == counter


def test_published_join_fields():
    assert decode(REQUEST).data["mic"] == "587fe913"
    assert decode(SHORT_ACCEPT, SHORT_KEY).data["mic"] == "43485bbc"
    accept = decode(ACCEPT, JOIN).data
    assert (accept["mic"], accept["cf_list"]) == ("55121de0", "184f84e85684b85e84886684586e8400")


@pytest.mark.parametrize(
    ("nonce", "keys"),
    [
        ({"request": REQUEST}, SESSION),
        ({"dev_nonce": "CC 85"}, SESSION),
        ({}, None),
        ({"request": REQUEST[:-2] + "00"}, None),
    ],
)
def test_session_keys(nonce, keys):
    assert decode(ACCEPT, JOIN | nonce).data["session_keys"] == keys


def test_published_key_derivation():
    # LP key_gen_test.ts
    context = {"app_key": "98929b92c49edba9676d646d3b612456", "dev_nonce": "f18e"}
    frame = encode({**ADMIT, "app_nonce": "376338", "net_id": "aabbcc"}, context)
    assert decode(frame, context).data["session_keys"] == {
        "nwk_s_key": "4e3d6e6afbcc67af2ba3c8e8ec4acf4b",
        "app_s_key": "610897aa6f1460623443b527d3ac6a9d",
    }


def test_plaintext_is_decoded_by_the_application_codec_with_the_context():
    context = {**A, "codec": "gd20w", "channels": [{"channel": 0, "min": 0, "max": 12, "unit": "bar"}]}
    data = decode(ROLLED, context, "downlink").data
    assert data["decoded"]["readings"][0]["value"] == 2.6304
    assert (
        encode({**UP, "adr": True, "f_cnt": 65538, "f_port": None, "decoded": data["decoded"]}, context)
        == ROLLED
    )
    data["decoded"]["config_id"] = 5
    with pytest.raises(codec.CodecError, match="plaintext: disagrees with decoded"):
        encode(data, context)


def test_the_application_codec_gets_the_frames_direction():
    context = {**A, "codec": "gd20w"}
    message = {"transaction_id": 0, "commands": [{"command": "factory_reset"}]}
    data = decode(encode({**UP, "type": "confirmed_data_down", "decoded": message}, context), context).data
    assert (data["plaintext"], data["decoded"]) == ("0001", message)


@pytest.mark.parametrize(("port", "warning"), [(0, "uses port 1"), (2, "uses port 1"), (1, "cannot decode")])
def test_a_payload_that_the_application_codec_cannot_decode_keeps_its_plaintext(port, warning):
    result = decode(encode({**UP, "f_port": port, "plaintext": "ff"}, A), {**A, "codec": "gd20w"})
    assert (result.data["plaintext"], result.data["decoded"]) == ("ff", None)
    assert warning in result.warnings[0]


@pytest.mark.parametrize(
    ("frame", "fault"),
    [
        (TEST[:22], "mic at byte 8"),
        (REQUEST + "00", "should end at byte 23"),
        (ACCEPT[:-2], "16 or 32"),
        ("41" + TEST[2:], "version 0"),
        ("c0" + TEST[2:], "type at byte 0"),
        ("40" + "00" * 255, "255 at most"),
    ],
)
def test_malformed_frames(frame, fault):
    with pytest.raises(codec.CodecError, match=fault):
        decode(frame)


@pytest.mark.parametrize(
    ("data", "context", "fault"),
    [
        (UP, {}, "nwk_s_key: is required"),
        ({**UP, "plaintext": "00"}, D, "app_s_key: is required"),
        ({**UP, "plaintext": "00", "f_port": None}, A, "f_port: is required"),
        ({**UP, "plaintext": "00" * 243}, A, "255 at most"),
        ({**UP, "f_opts": "00" * 16}, A, "0 to 15 bytes"),
        ({**UP, "f_opts": "02", "f_port": 0}, A, "empty on port 0"),
        ({**UP, "f_port": 225}, A, "reserved"),
        ({**UP, "direction": "downlink"}, A, "direction: disagrees"),
        ({**UP, "plaintext": "00", "frm_payload": "00"}, A, "frm_payload: disagrees"),
        ({**UP, "mic": "00000000", "mic_valid": True}, A, "mic: does not fit"),
        (UP, {**A, "f_cnt": 65538}, "read as 65538"),
        (UP, {**A, "codec": "lorawan"}, "cannot carry itself"),
        ({**ADMIT, "frequencies_hz": [867_100_050]}, JOIN, "multiple of 100"),
        ({**ADMIT, "frequencies_hz": CHANNELS, "cf_list": "00" * 16}, JOIN, "cf_list: disagrees"),
        ({**ADMIT, "encrypted": ACCEPT[2:]}, JOIN, "encrypted: disagrees"),
        (ADMIT, {**JOIN, "request": REQUEST, "dev_nonce": "85cc"}, "dev_nonce: disagrees"),
        (ADMIT, {**JOIN, "request": TEST}, "hex of a join request"),
    ],
)
def test_frames_that_cannot_be_built(data, context, fault):
    with pytest.raises(codec.CodecError, match=fault):
        encode(data, context)


def test_longest_and_shortest_frames():
    assert decode(encode({**UP, "plaintext": "5a" * 242}, A), A).data["plaintext"] == "5a" * 242
    assert len(encode({**UP, "f_port": None}, A)) == 2 * 12


@pytest.mark.parametrize(
    "name", ["nwk_s_key", "app_s_key", "app_key", "f_cnt", "codec", "request", "dev_nonce"]
)
@pytest.mark.parametrize("corrupt", [lambda key: key + "0", lambda key: key + "zz", lambda key: [key]])
def test_errors_contain_no_key_and_no_exception_chain(name, corrupt):
    context = {**JOIN, name: corrupt(JOIN["app_key"])}
    for call in (lambda: decode(ACCEPT, context), lambda: encode(ADMIT, context)):
        with pytest.raises(codec.CodecError, match=f"context.{name}") as caught:
            call()
        assert JOIN["app_key"][:8] not in repr(caught.value)
        assert (caught.value.__cause__, caught.value.__context__) == (None, None)


@pytest.mark.parametrize("frame", [TEST, ROLLED, REQUEST, ACCEPT])
@pytest.mark.parametrize("keys", [A | JOIN, SESSION | JOIN])
def test_results_hold_no_given_key(frame, keys):
    context = {**keys, "request": REQUEST, "codec": "gd20w", "channels": keys}
    shown = repr([decode(frame, context), codec.explain("lorawan", bytes.fromhex(frame), context=context)])
    assert not [key for key in keys.values() if key in shown]


def test_explanation_names_every_field():
    fields = codec.explain("lorawan", bytes.fromhex(ROLLED), context=A).fields
    assert [(field["name"], field["length"], field["meaning"]) for field in fields] == [
        ("mhdr", 1, "uplink"),
        ("dev_addr", 4, None),
        ("f_ctrl", 1, None),
        ("f_cnt", 2, "32-bit counter 65538"),
        ("f_port", 1, "application"),
        ("frm_payload", 11, "plaintext 0104001254012135041754"),
        ("mic", 4, "valid"),
    ]


def test_commands_are_the_downlinks():
    types = {
        name: form["properties"]["type"]["const"] for name, form in codec.get("lorawan").commands().items()
    }
    assert types == {name: name for name in ("join_accept", "unconfirmed_data_down", "confirmed_data_down")}
