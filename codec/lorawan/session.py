"""Read a device's keys and options from the context. Errors never quote a value, because it may be a key."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated

from pydantic import ConfigDict

from codec import registry, schema
from codec.base import Codec, CodecError, Context, Json
from codec.hexadecimal import parse_hex
from codec.lorawan import crypto
from codec.lorawan.counters import MAX_COUNTER
from codec.lorawan.frames import APPLICATION_PORTS, DEV_NONCE, FRAME, MAC_PORT
from codec.validation import Strict, Within, one_of, validated

_KEY_NAMES = ("nwk_s_key", "app_s_key", "app_key")


class _Options(Strict):
    model_config = ConfigDict(extra="ignore")
    f_cnt: Annotated[int, Within(0, MAX_COUNTER)] | None = None
    codec: str | None = None


@dataclass(frozen=True, repr=False)
class Session:
    """The validated context of one call. It has no repr, so that keys cannot reach a log."""

    keys: dict[str, bytes]
    expected_f_cnt: int | None
    #: The codec of the plaintext, if one is named.
    application: Codec | None
    #: The context without the keys, which no other codec should see.
    context: Json

    @classmethod
    def of(cls, context: Context) -> "Session":
        given = {name: value for name, value in context.items() if value is not None}
        keys = {name: _bytes(name, given.pop(name), crypto.KEY_BYTES) for name in _KEY_NAMES if name in given}
        options = validated(_Options, given, at=("context",))
        given.pop("codec", None)
        return cls(keys, options.f_cnt, _application(options.codec), given)

    def key_for(self, name: str, purpose: str) -> bytes:
        """Return the named key, or raise a CodecError that says what it is needed for."""
        if name not in self.keys:
            raise CodecError(f"context.{name}: is required to {purpose}")
        return self.keys[name]

    def join_request(self) -> tuple[bytes, str] | None:
        """Return the frame in `context.request` and its nonce, or None if there is no request.

        Call this only for a join accept. For other frames, `request` may be meant for the application's
        codec.
        """
        if "request" not in self.context:
            return None
        with suppress(CodecError):
            text = self.context["request"]
            frame = parse_hex(text) if isinstance(text, str) else b""
            request = schema.parse(FRAME, frame)
            if request["type"] == "join_request":
                return frame, request["dev_nonce"]
        raise CodecError("context.request: must be the hex of a join request (23 bytes)")

    def dev_nonce(self) -> str | None:
        if "dev_nonce" not in self.context:
            return None
        return _bytes("dev_nonce", self.context["dev_nonce"], DEV_NONCE.sizeof()).hex()


def payload_key_name(f_port: int | None) -> str:
    return "nwk_s_key" if f_port == MAC_PORT else "app_s_key"


def port_fault(application: Codec, f_port: int | None) -> str | None:
    """Return why the application's codec does not handle this port, or None if it does."""
    if application.f_port is not None and f_port != application.f_port:
        return f"{application.name} uses port {application.f_port}"
    if f_port not in APPLICATION_PORTS:
        return f"applications use ports {APPLICATION_PORTS[0]} to {APPLICATION_PORTS[-1]}"
    return None


def _bytes(name: str, text: object, size: int) -> bytes:
    with suppress(CodecError):
        if isinstance(text, str) and len(content := parse_hex(text)) == size:
            return content
    raise CodecError(f"context.{name}: must be {size} bytes as {2 * size} hex digits")


def _application(name: str | None) -> Codec | None:
    if name is None:
        return None
    others = [other for other in registry.names() if other != "lorawan"]
    if name not in others:
        raise CodecError(f"context.codec: {one_of(others)}; lorawan cannot carry itself")
    return registry.get(name)
