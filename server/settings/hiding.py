"""Replacing a table's secrets with placeholders, and the placeholders that come back with the secrets."""

import re
from collections.abc import Mapping

from pydantic import BaseModel, SecretStr

from codec.base import Json
from server.base.errors import Invalid
from server.config.paths import KeyPath, is_url, leaves, path_text, replaced

PLACEHOLDER = "********"

_URL = re.compile(r"([^/?@]*@)?([^/?@]*)(/[^?@]*)?(\?[^@]*)?")
_SERIAL_PORT = re.compile(r"/.*|(\\\\\.\\)?COM\d+", re.IGNORECASE)
#: The keys that decide where a secret is sent, and who else can read it on its way.
_DESTINATION_KEY = re.compile(
    r"(?!console_url)(\w+_)?(kind|url|proxy|host|port|listen|tenant|encryption)|ca_file|app_name"
)


def hidden(table: Json, settings: BaseModel) -> tuple[Json, dict[KeyPath, str]]:
    """Return the table with placeholders, and the values that they stand for. `settings` is its model."""
    secret_paths = {path for path, value in leaves(settings) if isinstance(value, SecretStr)}
    shown, secrets = {}, {}
    for path, value in leaves(table):
        if value and isinstance(value, str) and (text := _shown(path, value, path in secret_paths)) != value:
            shown[path], secrets[path] = text, value
    return replaced(table, shown), secrets


def with_kept_secrets(table: Json, shown_before: Json, secrets_before: Mapping[KeyPath, str]) -> Json:
    """Return the table with the stored secret in place of each placeholder, or raise Invalid.

    A secret is kept only while its destination stays the same. Otherwise it could be sent to a listener of
    the user's choice, and so be shown again.
    """
    known = {
        (_keys_of(path), text): secrets_before[path]
        for path, text in leaves(shown_before)
        if path in secrets_before
    }
    kept, faults = {}, []
    for path, value in leaves(table):
        if not (value == PLACEHOLDER or (is_url(path) and PLACEHOLDER in str(value))):
            continue
        if (_keys_of(path), value) in known:
            kept[path] = known[_keys_of(path), value]
        else:
            faults.append(f"{path_text(path)}: enter it in full; no stored secret can replace {PLACEHOLDER}")
    whole: Json = replaced(table, kept)
    if not faults and (moved := _changed_destinations(replaced(shown_before, secrets_before), whole)):
        faults = [f"{path_text(path)}: enter it again, because {moved[0]} has changed" for path in kept]
    if faults:
        raise Invalid(*faults)
    return whole


def _shown(path: KeyPath, value: str, is_secret: bool) -> str:
    if not is_url(path):
        return PLACEHOLDER if is_secret else value
    if not is_secret:
        return re.sub(r"\?.*", f"?{PLACEHOLDER}", value)
    if not (found := re.fullmatch(r"([A-Za-z][A-Za-z0-9]{1,20})://(.*)", value)):
        return value if _SERIAL_PORT.fullmatch(value) else PLACEHOLDER
    scheme, rest = found.groups()
    if isinstance(index := path[-1], int):
        # Even the host of an Apprise URL can be a token. The number identifies it when the list is reordered.
        return f"{scheme}://{PLACEHOLDER}#{index + 1}"
    if not (parts := _URL.fullmatch(rest)):
        return f"{scheme}://{PLACEHOLDER}"
    login, host, route, query = parts.groups("")
    if scheme.lower() in ("http", "https") and route.strip("/"):  # Many receivers have a token there.
        route, query = f"/{PLACEHOLDER}", ""
    if query and scheme.lower() != "rfc2217":
        query = f"?{PLACEHOLDER}"
    return f"{scheme}://{login and f'{PLACEHOLDER}@'}{host}{route}{query}"


def _keys_of(path: KeyPath) -> KeyPath:
    return tuple(part for part in path if isinstance(part, str))


def _changed_destinations(before: Json, after: Json) -> list[str]:
    return [
        key for key in before | after if _DESTINATION_KEY.fullmatch(key) and before.get(key) != after.get(key)
    ]
