"""`fieldcodec codec`: manage JavaScript codecs."""

import json
from pathlib import Path

import click

from codec.base import CodecError, Json
from codec.file_formats import JSON, TOML, FileFormat, check_format
from codec.registry import loadable
from codec.text_encoding import decode_legacy_text
from integrations import strict_json
from integrations.extras import require
from integrations.scripts.catalogues import open_catalogue
from integrations.scripts.catalogues.catalogue import Unreadable
from integrations.scripts.catalogues.examples import failure_of
from server.base import clock
from server.base.errors import Invalid, checked
from server.base.files import read_file
from server.cli.options import open_store, operator, with_config
from server.cli.progress import Progress
from server.cli.table import echo_table, echo_warnings, printable
from server.codecs import script_admin, script_trial
from server.config import Config
from server.ingest.redecoding import mark_for_redecoding, redecode_backlog
from server.store import Store
from server.store.scripts import remove_script, script_titles

_VENDOR_FOLDERS = ("vendor", "vendors")
_FILE = click.Path(dir_okay=False, path_type=Path)


@click.group()
def codec() -> None:
    """Manage and test vendors' JavaScript codecs."""


@codec.command()
@click.argument("name")
@click.argument("file", type=_FILE, required=False)
@click.option("--encoder", type=_FILE, help="The vendor's encoder, if it is a second file.")
@click.option("--no-encoder", is_flag=True, help="Remove the second file.")
@click.option("--rules", type=_FILE, help="A JSON file with the rules that turn the result into readings.")
@click.option("--title", help="A ChirpStack device profile with this name also selects the codec.")
@click.option(
    "--unit",
    "units",
    multiple=True,
    metavar="VALUE=UNIT",
    help="The unit of a value, such as air.temperature=°C. May be repeated.",
)
@click.option(
    "--try",
    "device",
    metavar="DEVICE",
    help="Try the script on this device's latest frames, suggest rules, and store nothing.",
)
@click.option("--redecode", is_flag=True, help="Also decode the history of the codec's devices again.")
@click.option("--encoding", help="The file's code page, if it cannot be detected.")
@with_config
def add(
    config: Config,
    name: str,
    file: Path | None,
    encoder: Path | None,
    no_encoder: bool,
    rules: Path | None,
    title: str | None,
    units: tuple[str, ...],
    device: str | None,
    redecode: bool,
    encoding: str | None,
) -> None:
    """Store the script in FILE as the codec NAME, or as its next version.

    What you leave out, including FILE, stays as it is in the current version.
    """
    if encoder and no_encoder:
        raise Invalid("give either --encoder or --no-encoder")
    if not all("=" in pair for pair in units):
        raise Invalid("--unit: must have the form VALUE=UNIT")
    fields: Json = {"units": dict(pair.split("=", 1) for pair in units)} if units else {}
    if file:
        fields["script"] = _read_script(file, encoding)
    if encoder or no_encoder:
        fields["encoder"] = encoder and _read_script(encoder, encoding)
    if rules:
        fields["rules"] = _read_rules(rules)
    try:
        if device:
            trial = checked(script_trial.Trial, fields | {"codec": name, "device": device})
            _show_trial(script_trial.try_script(open_store(config), trial))
            return
        settings = checked(script_admin.ScriptSettings, fields | {"title": title})
        store = open_store(config, create=True)
        stored = script_admin.put_script(store, name, settings, operator())
    except CodecError as error:
        at_fault = encoder if error.errors[0].startswith("encoder: ") else file
        raise Invalid(*map(printable, error.prefixed(str(at_fault or name)).errors)) from None
    click.echo(
        f"{stored['name']} is at version {stored['version']}; devices that use it: {stored['devices']}"
    )
    advice = script_admin.redecoding_advice(stored["name"])
    echo_warnings([warning for warning in stored["warnings"] if not (redecode and warning == advice)])
    if redecode:
        _redecode(store, stored["name"], 0)


@codec.command("rules")
@click.argument("name")
@click.option("--suggest", "device", metavar="DEVICE", help="Add what this device's latest frames suggest.")
@with_config
def rules_(config: Config, name: str, device: str | None) -> None:
    """Print a script's rules as JSON, in the form that `codec add --rules` reads."""
    store = open_store(config)
    with store.read() as connection:
        rules = script_admin.stored_script(connection, name).rules
    if device:
        fields = {"codec": name, "device": device, "frames": script_trial.MAX_TRIAL_FRAMES}
        trial = script_trial.try_script(store, checked(script_trial.Trial, fields))
        _echo_reasons(trial)
        rules = trial["suggested_rules"]
    click.echo(json.dumps(rules, ensure_ascii=False, indent=2))


@codec.command("list")
@with_config
def list_(config: Config) -> None:
    """List the built-in codecs and the stored scripts."""
    rows: list[list[object]] = [
        [built_in.name, built_in.title, "built in", None, None] for built_in in loadable()
    ]
    if config.has_store:
        with open_store(config).read() as connection:
            for name in script_titles(connection):
                script = script_admin.describe_script(
                    connection, script_admin.stored_script(connection, name)
                )
                rows.append([script[key] for key in ("name", "title", "origin", "version", "devices")])
    echo_table(["name", "title", "origin", "version", "devices"], rows)


@codec.command()
@click.argument("name")
@with_config
def remove(config: Config, name: str) -> None:
    """Remove a script with all its versions. Events keep their results."""
    with open_store(config).write() as connection:
        remove_script(connection, script_admin.stored_script(connection, name).name, operator())


@codec.command("redecode")
@click.argument("name")
@click.option("--since", type=clock.parse, metavar="TIME", help="Only frames from this time on (UTC).")
@with_config
def redecode_(config: Config, name: str, since: int | None) -> None:
    """Decode the history of a script's devices again."""
    _redecode(open_store(config), name, since or 0)


@codec.command()
@click.argument("path", type=click.Path(exists=True, file_okay=False, path_type=Path))
def test(path: Path) -> None:
    """Run the examples in a catalogue of scripts.

    PATH is the catalogue, or one vendor's folder in it. Exits with 1 if any example fails.
    """
    require("quickjs", "scripts")
    root, vendor = _catalogue_root_and_vendor(path.resolve())
    progress = Progress()
    count = failed = unreadable = 0
    for example in open_catalogue(root).examples(vendor):
        line = ""
        if isinstance(example, Unreadable):
            unreadable += 1
            line = f"UNREADABLE {example.fault}"
        else:
            count += 1
            if failure := failure_of(example):
                failed += 1
                line = f"FAILED {example.label}: {failure}"
        if line:
            progress.clear()
            click.echo(printable(line))
        progress.show(f"{count:,} examples run")
    progress.clear()
    share = f" ({(count - failed) / count * 100:.1f} %)" if count else ""
    click.echo(
        f"{count - failed} of {count} examples passed{share}; {failed} failed; {unreadable} files could "
        "not be used"
    )
    click.get_current_context().exit(1 if failed or unreadable or not count else 0)


def _catalogue_root_and_vendor(path: Path) -> tuple[Path, str]:
    """Return the catalogue that `path` is in, and the vendor that it selects (`*` for all)."""
    if path.parent.name in _VENDOR_FOLDERS:
        return path.parents[1], path.name
    return (path.parent if path.name in _VENDOR_FOLDERS else path), "*"


def _show_trial(trial: Json) -> None:
    for result in trial["results"]:
        click.echo(json.dumps({key: value for key, value in result.items() if value}, ensure_ascii=False))
    if not trial["results"]:
        click.echo("The script loads, but the device has no frame yet.")
    echo_warnings(trial["warnings"])
    if trial["suggestions"]:
        _echo_reasons(trial)
        click.echo(f"Suggested rules: {json.dumps(trial['suggested_rules'], ensure_ascii=False)}", err=True)


def _echo_reasons(trial: Json) -> None:
    for suggestion in trial["suggestions"]:
        click.echo(printable(f"Suggestion: {suggestion['reason']}"), err=True)


def _read_script(file: Path, encoding: str | None) -> str:
    # A script that consists of assignments looks like TOML.
    return _read_text(file, encoding, "JavaScript", TOML)


def _read_text(file: Path, encoding: str | None, expected: str, accepted: FileFormat) -> str:
    content = read_file(file)
    try:
        check_format(content, expected, [accepted])
        return decode_legacy_text(content, encoding)[0]
    except CodecError as error:
        raise Invalid(*map(printable, error.prefixed(str(file)).errors)) from None


def _read_rules(file: Path) -> object:
    try:
        return strict_json.loads(_read_text(file, None, "JSON", JSON).encode())
    except strict_json.InvalidJson as error:
        raise Invalid(f"{file}: {error}") from None


def _redecode(store: Store, name: str, since: int) -> None:
    device_ids = set(mark_for_redecoding(store, name, since, operator()))
    progress = Progress()
    for number, _ in enumerate(redecode_backlog(store, device_ids), 1):
        progress.show(f"{number:,} batches decoded")
    progress.clear()
    click.echo(f"Devices decoded again: {len(device_ids)}")
