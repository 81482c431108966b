"""Builds WD PRO requests from commands, and recognises their responses."""

import codec
from codec.base import CodecError, Json
from codec.validation import one_of
from codec.wdpro.messages import COMMANDS
from integrations.bridge.drivers.value_names import without_keys

#: The manual's timeouts for requests that the receiver answers itself, and for those sent on by radio.
TIMEOUT_S, RADIO_TIMEOUT_S = 2, 15
_ADDRESS = "ieee_address"
_TOWER_COMMANDS = ("control_tower", "release_tower")


def schemas(for_receiver: bool) -> dict[str, Json]:
    """Return the schemas of the receiver's commands or of a transmitter's, by name."""
    return {
        name: without_keys(schema, [_ADDRESS])
        for name, schema in codec.get("wdpro").commands().items()
        if COMMANDS[name].for_receiver == for_receiver
    }


def build(address: str | None, command: Json) -> bytes:
    """Return the request frame for a transmitter, or for the receiver if `address` is None."""
    names = [name for name, spec in COMMANDS.items() if spec.for_receiver == (address is None)]
    if command.get("command") not in names:
        raise CodecError(f"command: {one_of(names)} for a {'transmitter' if address else 'receiver'}")
    if _ADDRESS in command:
        raise CodecError(f"{_ADDRESS}: is not a known key; the device supplies it")
    return codec.encode("wdpro", command | ({_ADDRESS: address} if address else {}))


def answers(address: str | None, name: str, frame: bytes) -> bool:
    """Return whether the frame is the response to the named command for this address."""
    data = codec.decode("wdpro", frame).data
    return (
        data["type"] == "response"
        and (data["command"] == name or (data["command"] == "tower_result" and name in _TOWER_COMMANDS))
        # The receiver answers with zeros or with its own address.
        and address in (None, data[_ADDRESS])
    )
