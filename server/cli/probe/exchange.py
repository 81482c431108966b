"""Sending one request of `fieldcodec probe`, and printing the result."""

import json
from contextlib import suppress
from dataclasses import asdict

import click

import codec
from codec.base import CodecError, Direction, Json
from codec.registers import four_orders
from codec.schema import count_bytes
from integrations.bridge.errors import LineDown
from integrations.bridge.probe import hints
from integrations.bridge.probe.exchange import Attempt, Probe, Question
from integrations.bridge.settings import PortSettings
from server.cli.probe.options import ProbeError, open_probe
from server.cli.table import echo_fields, echo_table, echo_warnings, format_frame

_SHOWN_BYTES = 64
_TYPES = ("float32", "uint32", "int32")


def exchange(settings: PortSettings, question: Question, as_json: bool) -> None:
    """Send the request, and print it and its reply. Raises `ProbeError` if there is no good reply."""
    with open_probe(settings, question.dialect.timeout_s(question.data) if question.data else None) as probe:
        request = _explain(question, question.frame, "downlink")
        if not as_json:
            _echo_frame("Request", request)
        try:
            attempt = probe.ask(question)
        except LineDown as error:
            raise ProbeError(
                f"{str(error).partition(', before')[0]}, before any reply",
                [
                    "a server may close the connection if it expects another framing",
                    *_unconfirmed_write_hints(question),
                ],
            ) from None
    reply = _explain(question, attempt.reply, "uplink") if attempt.reply else None
    failure = _diagnose(probe, question, attempt, reply)
    report = {
        "request": request,
        "reply": reply,
        "elapsed_ms": round(attempt.elapsed_s * 1000),
        "orders": _orders(reply["data"] or {}) if reply else [],
        "other_frames": [frame.hex() for frame in attempt.others],
        "heard": attempt.heard.hex(),
        "warnings": _warnings(probe, question, attempt),
        "error": failure[0] if failure else None,
    }
    if as_json:
        click.echo(json.dumps(report, ensure_ascii=False))
    else:
        _echo_outcome(question, attempt, report)
    if failure:
        raise ProbeError(*failure)


def _explain(question: Question, frame: bytes, direction: Direction) -> Json:
    """Return the frame's hex, its decoded data (None if it does not decode) and its fields."""
    context = question.reply_context if direction == "uplink" else question.dialect.context
    arguments = (question.dialect.name, frame, direction, context)
    data = None
    with suppress(CodecError):
        data = codec.decode(*arguments).data
    return {"hex": frame.hex(), "data": data, **asdict(codec.explain(*arguments))}


def _orders(reply: Json) -> list[Json]:
    """Return each pair of registers in the reply as 32-bit values, in all four byte orders."""
    registers = reply.get("registers", [])
    return [
        {"address": reply.get("address", 0) + index, "order": order, **values}
        for index in range(0, len(registers) - 1, 2)
        for order, values in four_orders(registers[index : index + 2]).items()
    ]


def _diagnose(
    probe: Probe, question: Question, attempt: Attempt, reply: Json | None
) -> tuple[str, list[str]] | None:
    """Return an error message and hints if the exchange failed, or None if it succeeded."""
    if reply is None:
        if not question.expects_reply:
            return None
        error, advice = hints.no_reply(probe.settings, question, attempt)
        return error, advice + _unconfirmed_write_hints(question)
    if reply["data"] is None:
        return f"the reply does not decode: {'; '.join(reply['errors'])}", []
    if refusal := question.dialect.refusal(reply["data"]):
        return f"the device refused: {refusal}", hints.refusal_hints(question.data or {}, reply["data"])
    return None


def _unconfirmed_write_hints(question: Question) -> list[str]:
    """Return the hint that an unanswered write may still have been carried out."""
    if question.only_reads:
        return []
    return ["the device may have acted on the command anyway; read its state before you repeat it"]


def _warnings(probe: Probe, question: Question, attempt: Attempt) -> list[str]:
    warnings = [hints.ECHO] if probe.found_echo else []
    if attempt.reply == question.frame and not probe.settings.echo and question.dialect.name != "modbus-tcp":
        warnings.append(
            "this reply is the same as its request, so an adapter's echo would look like it; "
            "a read shows whether the line needs --echo"
        )
    if attempt.reply and not question.dialect.listens:
        noise = len(attempt.heard.partition(attempt.reply)[0]) - sum(map(len, attempt.others))
        if noise > 0:
            warnings.append(f"{count_bytes(noise)} of noise came before the reply")
    return warnings


def _echo_outcome(question: Question, attempt: Attempt, report: Json) -> None:
    for frame in attempt.others:
        click.echo(f"\nAlso heard: {format_frame(frame)}")
    if report["reply"]:
        click.echo()
        _echo_frame(f"Reply after {report['elapsed_ms']} ms", report["reply"])
    elif not question.expects_reply:
        click.echo("\nSent. No device answers this request.")
    elif attempt.heard and not attempt.others:
        more = " ..." if len(attempt.heard) > _SHOWN_BYTES else ""
        click.echo(f"\nHeard: {format_frame(attempt.heard[:_SHOWN_BYTES])}{more}")
    if report["orders"]:
        click.echo("\nEach pair of registers as a 32-bit value:")
        headings = ["address", "order", *_TYPES]
        echo_table(headings, [[row[key] for key in headings] for row in report["orders"]])
    echo_warnings(report["warnings"])


def _echo_frame(heading: str, explained: Json) -> None:
    click.echo(f"{heading}: {format_frame(bytes.fromhex(explained['hex']))}")
    echo_fields(explained["fields"])
    echo_warnings(explained["warnings"])
