"""Connecting an application through the API: under the rules of stored settings, and saving its table."""

from itertools import count
from typing import Literal, NamedTuple, TypeVar

from codec.base import Json
from server.base.errors import Conflict, Invalid, checked
from server.config import Config
from server.service.connect.plan import Plan, server_table
from server.service.connect.request import ServerAccess
from server.service.settings.editor import Editor
from server.settings.stored import TURNED_OFF, validated_table

Access = TypeVar("Access", bound=ServerAccess)

_KIND: Literal["network_servers"] = "network_servers"
_FILE_KEYS = {"ca_file", "cert_file", "key_file"}


class ServerChange(NamedTuple):
    """What happens to the application's network server. "keep" is for one in the configuration file."""

    action: Literal["add", "change", "keep"]
    table: Json


def restricted_request(model: type[Access], given: Json, config: Config) -> Access:
    """Validate a request. Like a stored table, it may name no file, and gives `ca_file` as PEM text."""
    if not config.stored_settings:
        raise Conflict(TURNED_OFF)
    request = checked(model, given)
    table = {"name": request.kind, "kind": request.kind, "api_url": request.server_url}
    table |= {key: given[key] for key in given.keys() & {"api_key", *_FILE_KEYS}}
    return request.model_copy(update={"ca_file": validated_table(_KIND, table, config).ca_file})


def plan_server(plan: Plan, editor: Editor, ca_text: str | None) -> ServerChange:
    """Return the table to save, or raise what saving it would raise."""
    request, entries = plan.request, editor.entries()[_KIND]
    table = server_table(plan, request.api_key.get_secret_value()) | ({"ca_file": ca_text} if ca_text else {})
    names = {entry["name"] for entry in entries}
    for entry in entries:
        old = entry["table"]
        is_same = (old["kind"], old.get("application_id")) == (request.kind, plan.application.id)
        if is_same and request.name in (None, entry["name"]):
            if entry["source"] == "file":
                return ServerChange("keep", old)
            # The other API's address would take precedence or be out of date, unless it was chosen.
            replaced = () if old.get("downlinks") else ("api_url", "grpc_url")
            table = {key: old[key] for key in old if key not in replaced} | table | {"name": entry["name"]}
            break
    else:
        if request.name in names:
            raise Invalid("name: another network server has this name")
        numbered = (table["name"] if n == 1 else f"{table['name'][:60]}-{n}" for n in count(1))
        table["name"] = next(name for name in numbered if name not in names)
    editor.check(_KIND, table["name"], table)
    return ServerChange("change" if table["name"] in names else "add", table)


def save_server(change: ServerChange, editor: Editor, by: str) -> None:
    """Save the table, after the rest of the plan has been carried out."""
    if change.action == "keep":
        return
    try:
        editor.save(_KIND, change.table["name"], change.table, by)
    except (Conflict, Invalid) as error:
        raise Conflict(
            f"the application is connected, but its network server was not saved: {error}"
        ) from None
