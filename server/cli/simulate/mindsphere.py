"""`fieldcodec simulate mindsphere`"""

import json

import click

from integrations.simulators.mindsphere import LoggedRequest, SimulatedMindSphere
from integrations.simulators.wired.catalogue import toml_table
from server.cli.options import PORT
from server.cli.signals import idle, until_stopped
from server.cli.simulate.options import echo_configuration, errors_attributed_to


@click.command(context_settings={"show_default": True})
@click.option("--port", type=PORT, default=0, help="The port on the loopback address. 0 chooses a free port.")
@click.option("--tenant", default="acme", help="The tenant's name, which is the prefix of type IDs.")
@click.option("--app", is_flag=True, help="Print app credentials instead of a technical user's.")
@click.option(
    "--token-lifetime",
    type=click.IntRange(1, 86400),
    default=1800,
    metavar="SECONDS",
    help="How long each token is valid.",
)
@click.option("--quiet", is_flag=True, help="Log only requests that are refused or break a rule.")
def mindsphere(port: int, tenant: str, app: bool, token_lifetime: int, quiet: bool) -> None:
    """A MindSphere tenant that logs what an output sends to it."""

    def log(request: LoggedRequest) -> None:
        if request.remarks or not quiet:
            click.echo(_log_line(request), err=True)

    with errors_attributed_to("--port or --tenant"):
        cloud = SimulatedMindSphere(port=port, tenant=tenant, watch=log)
    with until_stopped(), cloud:
        cloud.token_lifetime_s = token_lifetime
        echo_configuration(toml_table("outputs", _output_table(cloud, app)))
        click.echo(f"serving on {cloud.url}", err=True)
        idle()


def _output_table(cloud: SimulatedMindSphere, app: bool) -> dict[str, str]:
    table = {
        "name": "simulated-mindsphere",
        "kind": "mindsphere",
        "url": cloud.url,
        "tenant": cloud.tenant,
        "client_id": cloud.client_id,
        "client_secret": cloud.client_secret,
    }
    if app:
        return table | {"app_name": cloud.app_name, "app_version": cloud.app_version}
    return table | {"token_url": cloud.token_url}


def _log_line(request: LoggedRequest) -> str:
    """Format a request as one log line. Control characters are replaced, to protect the terminal."""
    shown = [json.dumps(part, ensure_ascii=False) for part in (request.query, request.body) if part]
    remarks = [f"! {remark}" for remark in request.remarks]
    line = " ".join([str(request.status), request.method, request.path, *shown, *remarks])
    return "".join(letter if letter.isprintable() else "?" for letter in line)
