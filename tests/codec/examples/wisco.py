"""Every command and reply of the DL2200."""

ANALOG = b"50.58,1.8," + b"".join(b"%d.25," % number for number in range(-10, 11)) + b"11.8"
REQUESTS = [b"#00RAI", b"#00RDI", b"#0ARDO", b"#00RCT", b"#FERAL", b"#11WDO=0,1,1,0"]
REPLIES = [
    b"AI>" + ANALOG,
    b"DI>0010",
    b"DO>0101",
    b"CT>15.8",
    b"ALL>AI," + ANALOG + b";DI,1,0,0,1;DO,0,1,1,1;CT,15.57;",
    b"DO>OK",
    *(b"ERR=%d" % code for code in range(1, 7)),
]

EXAMPLES = [
    *(("wisco", "downlink", request + b"\r", {}) for request in REQUESTS),
    ("wisco", "downlink", b"#11WDO=0,1,1,0\r", {"decimal_station": True}),
    *(("wisco", "uplink", reply + b"\r", {}) for reply in REPLIES),
    ("wisco", "uplink", b"ERR=3\r", {"request": b"#11WDO=0,1,1,0\r".hex()}),
]
