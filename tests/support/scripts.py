"""Scripts and catalogues, all written for these tests."""

import json

from tests.support.description import ROOT

TANK = (ROOT / "examples/tank-sensor.js").read_text(encoding="utf-8")
#: 0x012C is 300 cm, and 0xB4 / 50 is 3.6 V.
TANK_FRAME = "012cb4"


def decoder(body):
    """Return a script with this decoder body. The body starts on line 3, and `b` holds the bytes."""
    return f"function decodeUplink(input) {{\n  var b = input.bytes;\n  {body}\n}}\n"


def giving(data):
    return decoder(f"return {{data: {data}}};")


#: Two files of one vendor. Each has its own helper with the name `state`.
DECODER_FILE = giving("{relay: state(b[0])}") + "function state(code) { return code === 1 ? 'on' : 'off'; }\n"
ENCODER_FILE = """function encodeDownlink(input) { return {bytes: [state(input.data.relay)], fPort: 85}; }
function state(word) { return word === 'on' ? 1 : 0; }
"""


def write(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(
            content if isinstance(content, str) else json.dumps(content), encoding="utf-8"
        )
    return folder


def ttn_catalogue(folder):
    return write(
        folder,
        {
            "vendor/acme/th1.yaml": """
name: Acme TH1
firmwareVersions:
  - version: '1.0'
    numeric: 1
    profiles:
      EU863-870: {id: eu, codec: th1-old}
  - version: '2.0'
    numeric: 2
    profiles:
      EU863-870: {id: eu, codec: th1-codec}
      US902-928: {id: us, codec: th1-us}
""",
            "vendor/acme/th1-codec.yaml": """
uplinkDecoder:
  fileName: th1.js
  examples:
    - description: warm
      input: {fPort: 1, bytes: [0x2B, 010]}
      output:
        data: {celsius: 21.5, fan: on, at: 12:30, count: 10}
downlinkEncoder:
  fileName: more/encoder.js
  examples:
    - input: {data: {minutes: 5}}
      output: {bytes: [5], fPort: 3}
    - input: {data: {}}
      output: {errors: [minutes is missing]}
""",
            "vendor/acme/th1.js": giving("{celsius: b[0] / 2, fan: 'on', at: '12:30', count: b[1]}"),
            "vendor/acme/more/encoder.js": """function encodeDownlink(input) {
  return input.data.minutes ? {bytes: [input.data.minutes], fPort: 3} : {errors: ['minutes is missing']};
}""",
            "vendor/acme/th1-old.yaml": "uplinkDecoder: {fileName: old.js}",
            "vendor/acme/old.js": giving("{celsius: b[0]}"),
            "vendor/acme/th1-us.yaml": "uplinkDecoder: {fileName: us.js}",
            "vendor/acme/us.js": giving("{fahrenheit: b[0]}"),
        },
    )


def chirpstack_catalogue(folder):
    return write(
        folder,
        {
            "vendors/bolt/devices/bolt-door.toml": """
[device]
name = "Bolt Door 2"
[[device.firmware]]
version = "1.10"
codec = "door.js"
[[device.firmware]]
version = "1.9"
codec = "gone.js"
""",
            "vendors/bolt/codecs/door.js": "export " + giving("{open: b[0] === 1}"),
            "vendors/bolt/codecs/test_decode_door.json": """[ // as people write them
  {name: "open", "input": {"bytes": [0x01]}, "expected": {"data": {"open": true}},},
]""",
        },
    )
