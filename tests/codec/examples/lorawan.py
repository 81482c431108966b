"""Frames from the tests and issues of anthonykirby/lora-packet and brocaar/lorawan, and some of ours."""

_A = {"nwk_s_key": "44024241ed4ce9a68c6a8bc055233fd3", "app_s_key": "ec925802ae430ca77fd3dd73cb2cc588"}
_B = {"nwk_s_key": "0102030405060708090a0b0c0d0e0f10", "app_s_key": "100f0e0d0c0b0a090807060504030201"}
_REQUEST = "00dc0000d07ed5b3701e6fedf57ceeaf0085cc587fe913"
_ACCEPT = "204dd85ae608b87fc4889970b7d2042c9e72959b0057aed6094b16003df12de145"
_JOIN = {"app_key": "b6b53f4a168a7a88bdf7ea135ce9cfca", "request": _REQUEST}

EXAMPLES = [
    ("lorawan", direction, bytes.fromhex(frame), context)
    for direction, frame, context in [
        ("uplink", "40f17dbe4900020001954378762b11ff0d", {}),
        ("uplink", "40f17dbe4900020001954378762b11ff0d", {**_A, "f_cnt": 2}),
        ("uplink", "40f17dbe49800200016b5ebeaa1875d4da82ea6cf50c128e", {**_A, "codec": "gd20w"}),
        ("uplink", "80040302010300000673070ae264d4f7e117d2c0", {**_B, "f_cnt": 0}),
        ("uplink", "40040302010000000069369eee6aa508", {"nwk_s_key": "01" * 16, "f_cnt": 0}),
        ("uplink", _REQUEST, _JOIN),
        ("uplink", "e0010203", {}),
        ("downlink", "60f17dbe4920020001f9d65d27", {**_A, "f_cnt": 2}),
        ("downlink", "a0f17dbe49000700011538b6c370c7", {**_A, "f_cnt": 7, "codec": "gd20w"}),
        ("downlink", _ACCEPT, _JOIN),
        ("downlink", _ACCEPT, {}),
        ("downlink", "20493eeb51fba2116f810edb3742975142", {"app_key": "00112233445566778899aabbccddeeff"}),
        ("downlink", "e0010203", {}),
    ]
]
