"""One exchange of `fieldcodec probe`, and how it is shown."""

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
from server.cli.probe.options import Trouble, opened
from server.cli.table import echo_fields, echo_table, echo_warnings, spelled

_SHOWN_BYTES = 64
_TYPES = ("float32", "uint32", "int32")


def exchange(settings: PortSettings, question: Question, as_json: bool) -> None:
    with opened(settings, question.dialect.timeout_s(question.data) if question.data else None) as probe:
        request = _explained(question, question.frame, "downlink")
        if not as_json:
            _echo_frame("Request", request)
        try:
            attempt = probe.ask(question)
        except LineDown as error:
            raise Trouble(
                f"{str(error).partition(', before')[0]}, before any reply",
                ["a server may hang up on another framing", *_doubt(question)],
            ) from None
    reply = _explained(question, attempt.reply, "uplink") if attempt.reply else None
    trouble = _trouble(probe, question, attempt, reply)
    report = {
        "request": request,
        "reply": reply,
        "elapsed_ms": round(attempt.elapsed_s * 1000),
        "orders": _orders(reply["data"] or {}) if reply else [],
        "other_frames": [frame.hex() for frame in attempt.others],
        "heard": attempt.heard.hex(),
        "warnings": _warnings(probe, question, attempt),
        "error": trouble and trouble[0],
    }
    if as_json:
        click.echo(json.dumps(report, ensure_ascii=False))
    else:
        _echo_outcome(question, attempt, report)
    if trouble:
        raise Trouble(*trouble)


def _explained(question: Question, frame: bytes, direction: Direction) -> Json:
    context = question.reply_context if direction == "uplink" else question.dialect.context
    arguments = (question.dialect.name, frame, direction, context)
    data = None
    with suppress(CodecError):
        data = codec.decode(*arguments).data
    return {"hex": frame.hex(), "data": data, **asdict(codec.explain(*arguments))}


def _orders(reply: Json) -> list[Json]:
    registers = reply.get("registers", [])
    return [
        {"address": reply.get("address", 0) + at, "order": order, **values}
        for at in range(0, len(registers) - 1, 2)
        for order, values in four_orders(registers[at : at + 2]).items()
    ]


def _trouble(
    probe: Probe, question: Question, attempt: Attempt, reply: Json | None
) -> tuple[str, list[str]] | None:
    if reply is None:
        if not question.expects_reply:
            return None
        error, advice = hints.no_reply(probe.settings, question, attempt)
        return error, advice + _doubt(question)
    if reply["data"] is None:
        return f"the reply does not decode: {'; '.join(reply['errors'])}", []
    if refusal := question.dialect.refusal(reply["data"]):
        return f"the device refused: {refusal}", hints.refusal_hints(question.data or {}, reply["data"])
    return None


def _doubt(question: Question) -> list[str]:
    return [] if question.only_reads else ["the device may have acted all the same; read before you repeat"]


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
        click.echo(f"\nAlso heard: {spelled(frame)}")
    if report["reply"]:
        click.echo()
        _echo_frame(f"Reply after {report['elapsed_ms']} ms", report["reply"])
    elif not question.expects_reply:
        click.echo("\nSent. No device answers this request.")
    elif attempt.heard and not attempt.others:
        more = " ..." if len(attempt.heard) > _SHOWN_BYTES else ""
        click.echo(f"\nHeard: {spelled(attempt.heard[:_SHOWN_BYTES])}{more}")
    if report["orders"]:
        click.echo("\nEach pair of registers as a 32-bit value:")
        headings = ["address", "order", *_TYPES]
        echo_table(headings, [[row[key] for key in headings] for row in report["orders"]])
    echo_warnings(report["warnings"])


def _echo_frame(heading: str, explained: Json) -> None:
    click.echo(f"{heading}: {spelled(bytes.fromhex(explained['hex']))}")
    echo_fields(explained["fields"])
    echo_warnings(explained["warnings"])
