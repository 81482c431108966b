"""`fieldcodec decode`, `explain` and `encode`"""

import json
from collections.abc import Callable, Iterable
from functools import partial

import click

from codec.base import CodecError, Json
from server.base.errors import Invalid
from server.cli.frame_options import FrameOptions, with_frame_argument, with_frame_options
from server.cli.input_text import json_documents, read_json_argument, stdin_lines
from server.cli.table import echo_fields, echo_table, echo_warnings

_FROM_STDIN = ((), ("-",))

_as_json = partial(json.dumps, ensure_ascii=False)


@click.command()
@with_frame_options("uplink")
@with_frame_argument
def decode(options: FrameOptions, frame: tuple[str, ...], form: str) -> None:
    """Decode FRAME, or each line of standard input, and print JSON."""

    def show(text: str, indent: int | None = None) -> None:
        for request in _frames(options, form, text):
            click.echo(_as_json(options.run("decode", request), indent=indent))

    if frame in _FROM_STDIN:
        _each_line(stdin_lines(), show, _errors_as_json)
    else:
        show(_require_frame(options, form, " ".join(frame)), indent=2)


@click.command()
@with_frame_options("uplink")
@with_frame_argument
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
def explain(options: FrameOptions, frame: tuple[str, ...], form: str, as_json: bool) -> None:
    """Show each field of a frame.

    Without FRAME, this reads one frame from each line of standard input. A broken frame is shown up to its
    first error.
    """

    def show(text: str) -> None:
        for request in _frames(options, form, text):
            show_frame(request)

    def show_frame(request: Json) -> None:
        explanation = options.run("explain", request)
        if as_json:
            click.echo(_as_json(explanation))
        else:
            if "values" in explanation:
                rows = [
                    [name, value["value"], value["unit"]] for name, value in explanation["values"].items()
                ]
                echo_table(["name", "value", "unit"], rows)
            else:
                echo_fields(explanation["fields"])
            echo_warnings([] if explanation["errors"] else explanation["warnings"])
        if explanation["errors"]:
            raise CodecError(*explanation["errors"])

    if frame in _FROM_STDIN:
        _each_line(stdin_lines(), show, lambda _: None)
    else:
        show(_require_frame(options, form, " ".join(frame)))


@click.command()
@with_frame_options("downlink")
@click.argument("document", metavar="[JSON|@FILE]", default="-")
@click.option("--hex", "form", flag_value="hex", default=True, help="Print hex.  [default]")
@click.option("--base64", "form", flag_value="base64", help="Print base64.")
@click.option(
    "--text", "form", flag_value="text", help="Print a text protocol's frame without its line ending."
)
@click.option(
    "--json", "form", flag_value="json", help="Print JSON with all forms, the port and the warnings."
)
def encode(options: FrameOptions, document: str, form: str) -> None:
    """Encode a JSON message into a frame.

    Without an argument, this reads messages from standard input. It also accepts the output of `decode`.
    """

    def show(text: str) -> None:
        data = read_json_argument(text, allow_file=document != "-")
        if isinstance(data, dict) and data.keys() == {"data", "warnings"}:
            data = data["data"]
        encoded = options.run("encode", {"data": data})
        if form == "json":
            click.echo(_as_json(encoded))
        else:
            echo_warnings(encoded["warnings"])
            click.echo(_as_text(bytes(encoded["bytes"])) if form == "text" else encoded[form])

    if document == "-":
        _each_line(
            json_documents(stdin_lines()), show, _errors_as_json if form == "json" else lambda _: click.echo()
        )
    else:
        show(document)


def _frames(options: FrameOptions, form: str, text: str) -> list[Json]:
    """Return the frames in one line of input. A line of a LoRaWAN gateway's log can hold none or several."""
    if options.codec_name.lower() == "lorawan":
        from codec.lorawan.gateway_log import frames_in, is_log_line

        if is_log_line(text):
            return [{"base64": frame} for frame in frames_in(text)]
    return [{form: text}]


def _require_frame(options: FrameOptions, form: str, text: str) -> str:
    """Return `text`, after checking that it holds at least one frame."""
    if not _frames(options, form, text):
        raise Invalid("this is neither a frame nor a gateway log line that contains a frame")
    return text


def _each_line(
    lines: Iterable[tuple[int, str]], show: Callable[[str], None], show_failure: Callable[[list[str]], None]
) -> None:
    """Process every line, and exit with 1 if any failed.

    For a bad line, `show_failure` can print a placeholder, so that the output stays aligned with the input.
    """
    status = 0
    for number, text in lines:
        try:
            show(text)
        except (Invalid, CodecError) as error:
            status = 1
            show_failure(error.errors)
            click.echo(f"Error: line {number}: {error}", err=True)
    click.get_current_context().exit(status)


def _errors_as_json(errors: list[str]) -> None:
    click.echo(_as_json({"errors": errors}))


def _as_text(payload: bytes) -> str:
    text = payload.decode("latin-1").rstrip("\r\n")
    if not (text.isascii() and text.isprintable()):
        raise Invalid("--text: this frame is not text; use --hex or --base64")
    return text
