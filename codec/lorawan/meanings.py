"""Describe a frame's fields for `explain`. Session keys are never included."""

from codec.base import Json
from codec.lorawan.frames import APPLICATION_PORTS, MAC_PORT, TEST_PORT

_ACCEPT = ("app_nonce", "net_id", "dev_addr", "rx1_dr_offset", "rx2_data_rate", "rx_delay", "cf_list", "mic")
_MIC = {True: "valid", False: "does not fit", None: "not checked"}
_PORTS = {MAC_PORT: "MAC commands", TEST_PORT: "test", **dict.fromkeys(APPLICATION_PORTS, "application")}


def meaning(name: str, data: Json) -> str | None:
    match name:
        case "mhdr":
            return str(data["direction"]) if data["direction"] else None
        case "f_cnt" if data["mic_valid"]:
            return f"32-bit counter {data['f_cnt']}"
        case "f_opts":
            return "MAC commands"
        case "f_port":
            return _PORTS.get(data["f_port"], "reserved")
        case "frm_payload" if data["plaintext"]:
            return f"{'' if data['plaintext_verified'] else 'unverified '}plaintext {data['plaintext']}"
        case "frm_payload":
            return "encrypted"
        case "mic":
            return _MIC[data["mic_valid"]]
        # AES encrypts each block as a whole, so the fields of a join accept cannot be mapped to single bytes.
        case "encrypted" if data["mic_valid"]:
            return ", ".join(f"{key} {data[key]}" for key in _ACCEPT if data[key] is not None)
        case "encrypted":
            return f"MIC {_MIC[data['mic_valid']]}"
    return None
