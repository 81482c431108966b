"""The `fieldcodec` command."""

from importlib import import_module
from typing import Any

import click

from codec import CodecError
from integrations.extras import MissingExtra
from server.base.errors import Refusal

#: The module of each command. It is imported on use, so that `decode` does not have to load the web server.
_COMMANDS = {
    "backup": "stores",
    "check": "check",
    "codec": "scripts",
    "connect": "connect",
    "copy": "stores",
    "decode": "frames",
    "demo": "demo",
    "devices": "devices",
    "downlink": "downlink",
    "encode": "frames",
    "explain": "frames",
    "export": "transfer",
    "import": "transfer",
    "init": "init",
    "map": "maps",
    "mindsphere": "mindsphere",
    "probe": "probe",
    "redecode": "redecode",
    "restore": "stores",
    "serve": "serve",
    "simulate": "simulate",
    "spool": "spools",
    "token": "tokens",
    "user": "users",
    "verify": "verify",
    "wdpro": "wdpro",
}


class _Commands(click.Group):
    """The top-level group. It imports commands on use, and prints our own errors without a traceback."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        module = import_module(f"server.cli.{_COMMANDS[cmd_name]}")
        command: click.Command = getattr(module, f"{cmd_name}_", None) or getattr(module, cmd_name)
        return command

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (Refusal, CodecError) as error:
            raise click.ClickException("\n".join(error.errors)) from error
        except MissingExtra as error:
            raise click.ClickException(str(error)) from error


@click.group(cls=_Commands, name="fieldcodec", context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="fieldcodec", prog_name="fieldcodec")
def main() -> None:
    """Decode the frames of industrial devices into values, and encode commands for them."""
