"""`fieldcodec decode` and `fieldcodec encode`"""

import json
from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import Any

import click

import codec
from codec.base import CodecError, Json
from server.cli.input_text import json_documents, read_json_argument, stdin_lines
from server.cli.options import Command, open_store, with_config
from server.config import Config
from server.errors import Invalid, checked
from server.frames import DecodeRequest, DeviceContext, EncodeRequest, decode_frame, encode_frame


def _frame_options(default_direction: str) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in (
            with_config,
            click.option("--device", metavar="ID", help="Use this stored device's ranges."),
            click.option(
                "--context", metavar="JSON|@FILE", help="What the frame does not hold, such as ranges."
            ),
            click.option(
                "--direction",
                type=click.Choice(["uplink", "downlink"]),
                default=default_direction,
                show_default=True,
            ),
            click.argument("codec_name", metavar="CODEC"),
        ):
            command = option(command)
        return command

    return decorate


@click.command()
@_frame_options("uplink")
@click.argument("frame", nargs=-1)
@click.option("--hex", "form", flag_value="hex", default=True, help="The frame is hex.  [default]")
@click.option("--base64", "form", flag_value="base64", help="The frame is base64.")
@click.option("--text", "form", flag_value="text", help="The frame is the text itself.")
def decode(config: Config, codec_name: str, frame: tuple[str, ...], form: str, **options: Any) -> None:
    """Decode FRAME, or each line of standard input, and print JSON."""
    chosen, common, find = codec.get(codec_name), _common_keys(options), _device_finder(config)

    def work(text: str) -> Json:
        return decode_frame(chosen, checked(DecodeRequest, common | {form: text}), find)

    if frame in ((), ("-",)):
        _each_line(
            stdin_lines(), lambda text: _as_json(work(text)), lambda errors: _as_json({"errors": errors})
        )
    else:
        click.echo(_as_json(work(" ".join(frame)), indent=2))


@click.command()
@_frame_options("downlink")
@click.argument("document", metavar="[JSON|@FILE]", default="-")
@click.option("--hex", "form", flag_value="hex", default=True, help="Print hex.  [default]")
@click.option("--base64", "form", flag_value="base64", help="Print base64.")
@click.option("--json", "form", flag_value="json", help="Print every form, with the port and the warnings.")
def encode(config: Config, codec_name: str, document: str, form: str, **options: Any) -> None:
    """Encode a JSON message, or each one on standard input. What `decode` printed is accepted too."""
    chosen, common, find = codec.get(codec_name), _common_keys(options), _device_finder(config)

    def work(text: str) -> str:
        data = read_json_argument(text, allow_file=document != "-")
        if isinstance(data, dict) and data.keys() == {"data", "warnings"}:
            data = data["data"]
        encoded = encode_frame(chosen, checked(EncodeRequest, common | {"data": data}), find)
        if form == "json":
            return _as_json(encoded)
        for warning in encoded["warnings"]:
            click.echo(f"Warning: {warning}", err=True)
        return str(encoded[form])

    if document == "-":
        failed = (lambda errors: _as_json({"errors": errors})) if form == "json" else (lambda _: "")
        _each_line(json_documents(stdin_lines()), work, failed)
    else:
        click.echo(work(document))


def _each_line(
    lines: Iterable[tuple[int, str]], work: Callable[[str], str], failed: Callable[[list[str]], str]
) -> None:
    """Print one line for each line read, so that results can be laid beside their input."""
    status = 0
    for number, text in lines:
        try:
            click.echo(work(text))
        except (Invalid, CodecError) as error:
            status = 1
            click.echo(failed(error.errors))
            click.echo(f"Error: line {number}: {error}", err=True)
    click.get_current_context().exit(status)


def _common_keys(options: Json) -> Json:
    return options | {"context": options["context"] and read_json_argument(options["context"])}


def _device_finder(config: Config) -> DeviceContext:
    @cache
    def find(device_id: str) -> Json:
        from server.devices.device import find_device  # Most runs need no store, which is slow to import.

        with open_store(config).read() as connection:
            return find_device(connection, device_id).codec_context

    return find


_as_json = partial(json.dumps, ensure_ascii=False)
