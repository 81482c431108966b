"""Every command of the WDT-03 with a reply from its manual, without and with checksums."""

ALL_CHANNELS = "!01D1.BB.AA.60.E0.24.1F.1C.FF.FF.84.FF.FF.FF"
EXCHANGES = [
    ("%0102400600", "!02"),
    ("%0101400A40", "?01"),
    ("$012", "!01400600"),
    ("$015", "!011"),
    ("$016", "!050700"),
    ("$016", "!010F0F00"),
    ("#010007", ">"),
    ("#0100FF", "!"),
    ("#011201", ">"),
    ("$01F", "!01A1.6"),
    ("$01M", "!01WDT-03"),
    ("~010", "!0104"),
    ("~011", "!01"),
    ("~022", "!021000A"),
    ("~01310064", "!01"),
    ("~014P", "!010F00"),
    ("~024S", "!020700"),
    ("~015P", "!01"),
    ("~015S", "!01"),
    ("~0170", "!D1"),
    ("~017A", ">84"),
    ("~018", ALL_CHANNELS),
    ("~018", ">" + ALL_CHANNELS[3:]),
    ("~01E019", "!78"),
    ("~01E10067", "!01"),
    ("~01E2", "!01"),
    ("~01E3", "!01"),
    ("~01P119", "!01"),
    ("~**", None),
]


def wire(text, checksum):
    return (text + f"{sum(text.encode()) % 256:02X}" * checksum + "\r").encode()


def examples(checksum):
    context = {"checksum": checksum}
    for request in dict(EXCHANGES):
        yield "dcon", "downlink", wire(request, checksum), context
    for request, reply in EXCHANGES:
        if reply:
            yield (
                "dcon",
                "uplink",
                wire(reply, checksum),
                {**context, "request": wire(request, checksum).hex()},
            )
    for reply in ("!01", ">", "!", "?01", "!01WDT-03", ALL_CHANNELS):
        yield "dcon", "uplink", wire(reply, checksum), context


EXAMPLES = [*examples(False), *examples(True)]
