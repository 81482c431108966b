"""Reading what a script's functions return."""

from dataclasses import dataclass, field
from typing import Any

from pydantic_core import to_json

from codec.base import Json
from integrations import strict_json
from integrations.scripts.sandbox import Reply, ScriptFailed

MAX_CONTEXT_BYTES = 16 * 1024
_MAX_MESSAGES = 20
_MAX_MESSAGE_LENGTH = 500


@dataclass
class Result:
    """What a script decoded from one frame."""

    data: Json
    #: The script's own warnings.
    warnings: list[str]
    #: The service's warnings about the script's result.
    service_warnings: list[str] = field(default_factory=list)
    normalized: list[Json] = field(default_factory=list)
    context: list[Any] = field(default_factory=list)
    log: list[str] = field(default_factory=list)

    @property
    def all_warnings(self) -> list[str]:
        return self.warnings + self.service_warnings


@dataclass
class Packet:
    """What a script encoded from one command."""

    payload: bytes
    f_port: int | None
    warnings: list[str]


def decoded(reply: Reply) -> Result:
    """Return the result in a decoder's reply, or raise ScriptFailed."""
    returned = _returned(reply)
    is_bare = not isinstance(returned, dict) or not (
        returned.keys() & {"data", "errors"} or returned.keys() == {"warnings"}
    )
    data = returned if is_bare else returned.get("data", {} if returned.keys() else None)
    if not isinstance(data, dict | list) or (is_bare and not data and reply.has_gaps):
        kind = "nothing" if not data else "no object or list"
        raise ScriptFailed(f"the script returned {kind} as its data", log=reply.log)
    warnings = [] if is_bare else messages_of(returned.get("warnings"))
    result = Result(data if isinstance(data, dict) else {"items": data}, warnings, log=reply.log)
    if reply.not_finite:
        names = ", ".join(name[:40] for name in dict.fromkeys(reply.not_finite))
        result.service_warnings.append(f"the script gave NaN or infinity for {names}, which became null")
    if len((reply.context or "").encode()) > MAX_CONTEXT_BYTES:
        limit = MAX_CONTEXT_BYTES // 1024
        raise ScriptFailed(f"the script's context is larger than the limit of {limit} kB", log=reply.log)
    context = _parsed(reply.context or "[]")
    result.context = context if isinstance(context, list) else []
    if reply.normalized:
        _add_normalized(result, _parsed(reply.normalized))
    return result


def encoded(reply: Reply, f_port: int | None) -> Packet:
    """Return the packet in an encoder's reply, or raise ScriptFailed. `f_port` is the default port."""
    returned = _returned(reply)
    returned = returned if isinstance(returned, dict) else {"bytes": returned}
    numbers, f_port = returned.get("bytes"), returned.get("fPort") or f_port
    if not isinstance(numbers, list):
        raise ScriptFailed("the script returned no list of bytes", log=reply.log)
    for index, number in enumerate(numbers):
        if type(number) is not int or not 0 <= number <= 255:
            shown = to_json(number).decode()[:40]
            raise ScriptFailed(
                f"the script returned {shown} as byte {index}, which is not 0 to 255", log=reply.log
            )
    if f_port is not None and (type(f_port) is not int or not 0 <= f_port <= 255):
        raise ScriptFailed("the script returned an fPort that is not 0 to 255", log=reply.log)
    return Packet(bytes(numbers), f_port, messages_of(returned.get("warnings")))


def messages_of(given: Any) -> list[str]:
    """Return a script's `errors` or `warnings` as a list of strings, limited in number and length."""
    listed = given if isinstance(given, list) else [given] if given else []
    texts = (entry if isinstance(entry, str) else to_json(entry).decode() for entry in listed[:_MAX_MESSAGES])
    return [text[:_MAX_MESSAGE_LENGTH] for text in texts]


def _add_normalized(result: Result, returned: Any) -> None:
    if not isinstance(returned, dict):
        return
    errors = messages_of(returned.get("errors"))
    result.service_warnings += [
        f"normalizeUplink: {text}" for text in errors + messages_of(returned.get("warnings"))
    ]
    data = returned.get("data")
    if not errors:
        result.normalized = [
            entry for entry in (data if isinstance(data, list) else [data]) if isinstance(entry, dict)
        ]


def _returned(reply: Reply) -> Any:
    returned = _parsed(reply.result)
    if isinstance(returned, dict) and (errors := messages_of(returned.get("errors"))):
        raise ScriptFailed(*errors, log=reply.log)
    return returned


def _parsed(text: str) -> Any:
    try:
        return strict_json.loads_forgivingly(text.encode())
    except strict_json.InvalidJson:
        raise ScriptFailed(
            f"the script's result is nested deeper than {strict_json.MAX_DEPTH} levels"
        ) from None
