"""Webhook bodies for tests, made from the samples. Each body gets a new message ID."""

import base64
import json
import uuid
from datetime import UTC, datetime
from pathlib import Path

SAMPLES = Path(__file__).parent.parent / "samples"
EUI = "70b3d5e75e00a001"
T0 = datetime(2026, 3, 10, 8, 15, 42, 318204, tzinfo=UTC)

_TIME_KEYS = {"time", "gwTime", "nsTime", "received_at"}


def sample(path):
    """Load a sample by its path under tests/samples, such as "chirpstack/up.json" or "chirpstack/up"."""
    return json.loads((SAMPLES / path).with_suffix(".json").read_bytes())


def chirpstack_up(payload_hex, *, dev_eui=EUI, f_cnt=42, time=T0, f_port=1, dev_addr=None, tags=None):
    body = _chirpstack("up", dev_eui, time, dev_addr)
    if tags is not None:
        body["deviceInfo"]["tags"] = tags
    return body | {"data": _base64(payload_hex), "fCnt": f_cnt, "fPort": f_port}


def chirpstack_join(*, dev_eui=EUI, time=T0, dev_addr=None):
    return _chirpstack("join", dev_eui, time, dev_addr)


def ttn_up(payload_hex, *, dev_eui=EUI, f_cnt=42, time=T0, f_port=1, dev_addr=None, tags=None):
    body = _ttn("uplink_message", dev_eui, time, dev_addr)
    fields = {"frm_payload": _base64(payload_hex), "f_cnt": f_cnt, "f_port": f_port, "attributes": tags}
    body["uplink_message"] = _without_zeros(body["uplink_message"] | fields)
    return body


def ttn_join(*, dev_eui=EUI, time=T0, dev_addr=None):
    return _ttn("join_accept", dev_eui, time, dev_addr)


def _chirpstack(name, dev_eui, time, dev_addr):
    body = _at(sample(f"chirpstack/{name}"), time.astimezone(UTC).isoformat())
    body["deviceInfo"]["devEui"] = dev_eui
    return body | {"deduplicationId": str(uuid.uuid4()), "devAddr": dev_addr or body["devAddr"]}


def _ttn(name, dev_eui, time, dev_addr):
    body = _at(sample(f"ttn/{name}"), time.astimezone(UTC).isoformat().replace("+00:00", "Z"))
    ids = body["end_device_ids"]
    ids |= {"dev_eui": dev_eui and dev_eui.upper(), "dev_addr": (dev_addr or ids["dev_addr"]).upper()}
    if dev_eui and dev_eui.lower() != EUI:  # A device ID is unique within its application.
        ids["device_id"] = f"eui-{dev_eui.lower()}"
    message_id = f"gs:uplink:{uuid.uuid4().hex[:26].upper()}"
    return body | {"end_device_ids": _without_zeros(ids), "correlation_ids": [message_id]}


def _at(value, time):
    if isinstance(value, dict):
        return {key: time if key in _TIME_KEYS else _at(item, time) for key, item in value.items()}
    return [_at(item, time) for item in value] if isinstance(value, list) else value


def _without_zeros(fields):
    return {key: value for key, value in fields.items() if value}


def _base64(payload_hex):
    return base64.b64encode(bytes.fromhex(payload_hex)).decode()


OTHERS = sorted(path.stem for path in (SAMPLES / "other").iterdir())


def other(name):
    """Return a sample message from one of the less common network servers."""
    body = sample(f"other/{name}")
    return body[0] if isinstance(body, list) else body
