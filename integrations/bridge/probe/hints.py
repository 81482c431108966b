"""Troubleshooting hints for a failed exchange."""

import errno
import re
from pathlib import Path

from serial.tools.list_ports import comports

import codec
from codec.base import Json
from codec.modbus.tables import TABLES
from codec.registers.addresses import looks_like_reference
from codec.schema import count_bytes
from integrations.bridge.errors import LineDown
from integrations.bridge.probe.dialects import scannable
from integrations.bridge.probe.exchange import Attempt, Question
from integrations.bridge.tables import PortSettings

ECHO = "the line echoes each request: give --echo, and set echo = true on the link"


def with_options(advice: str) -> str:
    """Add the equivalent command-line option after each configuration key that the advice mentions."""

    def add_option(found: re.Match[str]) -> str:
        option = found[1].removesuffix("_s").replace("_", "-")
        return f"{found[0]} (here --{f'no-{option}' if found[2] == 'false' else f'{option} {found[2]}'})"

    return re.sub(
        r"(request_gap_s|connect_pause_s|check_\w+|address_offset) = (false|-?[\d.]*\d)", add_option, advice
    )


def line_hint(settings: PortSettings) -> str:
    """Return the hint to check the serial settings."""
    if settings.peer.is_socket:
        kind = settings.peer.kind
        return f"behind a serial server, check its baud rate and parity, which {kind}:// cannot set"
    return f"check --baud, --parity and --stop-bits (now {settings.serial_format}), and the wiring"


def port_hints(settings: PortSettings, error: LineDown) -> list[str]:
    """Return hints for a port that cannot be opened."""
    number = getattr(error.__cause__, "errno", None)
    if settings.peer.kind != "serial":
        return ["check the host and the port; some devices take only one connection at a time"]
    if number == errno.EACCES:
        return ["your user needs access to the port; on Linux, join its group (often dialout)"]
    if number in (errno.EAGAIN, errno.EBUSY):
        return ["stop the program that has the port, which may be `fieldcodec serve`"]
    if settings.peer.url.startswith("/") and Path(settings.peer.url).exists():
        return ["it is not a serial port, or does not support this baud rate, parity or number of data bits"]
    ports = ", ".join(sorted(port.device for port in comports()))
    return [f"this computer's serial ports are {ports}" if ports else "no serial port is found here"]


def no_reply(settings: PortSettings, question: Question, attempt: Attempt) -> tuple[str, list[str]]:
    """Return the error message and the hints for a request that got no reply."""
    dialect = question.dialect
    error = f"no reply within {settings.timeout_s:g} s"
    if attempt.others and not dialect.listens:
        error += f"; a frame came that does not answer the request: {question.mismatch(attempt.others[-1])}"
        if hint := dialect.header_hint(attempt.others[-1], question.frame):
            return error, [with_options(hint)]
        return error, ["it may be a late reply to an earlier request, or another master may share the line"]
    if attempt.heard and not attempt.others:
        error += f"; {count_bytes(len(attempt.heard))} came, but no {dialect.title} frame"
        return error, [*_explain_bytes(question, attempt.heard), line_hint(settings)]
    hints = [
        *map(with_options, attempt.causes),
        dialect.silence_hint,
        "a slow device needs a longer --timeout",
    ]
    if dialect.address_key:
        hints = [line_hint(settings), f"`fieldcodec probe scan` finds the {dialect.address_key}", *hints]
    if settings.echo:
        hints.append("with --echo, a reply counts only after the echo; try without it")
    return error, hints


def refusal_hints(request: Json, reply: Json) -> list[str]:
    """Return hints for a Modbus request whose address the device refused."""
    if reply.get("exception") != "illegal_data_address" or request.get("function") not in TABLES:
        return []
    table, address = TABLES[request["function"]], request["address"]
    if looks_like_reference(table, address):
        return [f"addresses count from 0: a manual's {address} is address {int(str(address)[1:]) - 1}"]
    return ["addresses count from 0, and many manuals from 1; try one less, fewer items or another table"]


def _explain_bytes(question: Question, heard: bytes) -> list[str]:
    """Return a hint that names the protocol that the bytes fit, or else why they are invalid in this one."""
    for other in scannable():
        if other.title != question.dialect.title and other.framer(b"").feed(heard) == [heard]:
            return [f"they are a frame of {other.title}"]
    errors = codec.explain(question.dialect.name, heard, "uplink", question.reply_context).errors
    return [f"read as one frame: {'; '.join(errors)}"] if errors else []
