"""What a stored table may not do: read the environment, open the server's files, or run a program.

The rule is a list of what is allowed. A value is a number, a switch or text, and so never a file's path. A
URL names a server on the network or a serial port. Anything else needs the configuration file.
"""

import os
import re
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, SecretStr

from codec.base import Json
from integrations.bridge.tables import LineTable
from integrations.extras import MissingExtra
from server.base.errors import Invalid
from server.config.loading import has_variable
from server.config.paths import KeyPath, is_url, leaves, path_text
from server.settings.apprise_urls import check_apprise_url
from server.settings.postgresql_urls import isolated_postgresql_url

Table = TypeVar("Table", bound=BaseModel)

PLAIN_TYPES = (str, SecretStr, int, float, bool, type(None))
#: Our own clients use these, and take nothing from the environment or from the user's home folder.
_NETWORK_SCHEMES = ("http", "https", "mqtt", "mqtts", "tcp", "udp", "rfc2217", "mysql", "mariadb")
#: The names that Linux, macOS and Windows give to serial ports. Consoles such as /dev/tty1 are not included.
_SERIAL_DEVICE = re.compile(
    r"/dev/(tty[A-Za-z_]+\d\w*|rfcomm\d+|pts/\d+|(cu|tty)\.[\w.-]+|serial/by-(id|path)/[^/]+)"
)
_WINDOWS_PORT = re.compile(r"(\\\\\.\\)?COM\d+", re.IGNORECASE)


def check_no_variables(table: Json) -> None:
    """Raise Invalid for each `${NAME}`. Taken as plain text, it would fail later and less clearly."""
    if paths := [path for path, value in leaves(table) if has_variable(value)]:
        advice = "only the configuration file can use ${NAME}; give the value itself"
        raise Invalid(*(f"{path_text(path)}: {advice}" for path in paths))


def restricted(settings: Table, own_file: Path | None = None) -> Table:
    """Return the table as it may run, or raise Invalid. `own_file` is one that the service made for it."""
    faults, changes = [], {}
    for path, value in leaves(settings):
        try:
            if isinstance(value, Path) and value == own_file:
                continue
            if (allowed := _allowed(path, value, isinstance(settings, LineTable))) is not value:
                changes[str(path[0])] = allowed
        except (ValueError, MissingExtra) as error:
            faults.append(f"{path_text(path)}: {error}")
    if faults:
        raise Invalid(*faults)
    return settings.model_copy(update=changes)


def check_serial_port(name: str) -> None:
    """Raise ValueError unless the name leads to a serial port, which need not be plugged in."""
    if os.name == "nt":
        is_port = bool(_WINDOWS_PORT.fullmatch(name))
    else:
        real = os.path.realpath(name)
        is_port = bool(_SERIAL_DEVICE.fullmatch(real)) and (
            not Path(real).exists() or Path(real).is_char_device()
        )
    if not is_port:
        raise ValueError("must be a serial port of the server, such as /dev/ttyUSB0, or a link to one")


def _allowed(path: KeyPath, value: Any, may_be_port: bool) -> Any:
    """Return the value, or a safer form of it. Raise ValueError if a stored table may not have it."""
    if not isinstance(value, PLAIN_TYPES):
        advice = {"ca_file": "give the certificate's PEM text", "map": "give map_content"}.get(str(path[-1]))
        raise ValueError(
            f"only the configuration file can name a file on the server{f'; {advice}' if advice else ''}"
        )
    url = value.get_secret_value() if isinstance(value, SecretStr) else value
    if not (url and isinstance(url, str) and is_url(path)):
        return value
    scheme, has_scheme, _ = url.partition("://")
    if path[0] == "urls":
        check_apprise_url(url)
    elif scheme in ("postgresql", "postgres"):
        return SecretStr(isolated_postgresql_url(url))
    elif may_be_port and not has_scheme:
        check_serial_port(url)
    elif not has_scheme or scheme.lower() not in _NETWORK_SCHEMES:
        raise ValueError(
            "must name a server on the network, as in postgresql://USER:PASSWORD@HOST/DATABASE; "
            "only the configuration file can name a file"
        )
    return value
