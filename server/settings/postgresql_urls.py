"""The PostgreSQL URLs that a stored table may have.

libpq fills in what a URL leaves out from the environment and from the user's home folder. A stored table
must not log in with the service's own credentials in that way, nor send them to another server.
"""

import os
import re
from urllib.parse import quote, urlencode

from integrations.extras import require

_TUNING = ("application_name", "channel_binding", "connect_timeout", "sslmode", "target_session_attrs")
#: The values that each part of the URL may have. A host that begins with / or @ would be a local socket.
_ALLOWED = dict.fromkeys((*_TUNING, "user", "password", "dbname", "port"), ".*") | {
    "host": r"[\w:][\w.:-]*(,[\w:][\w.:-]*)*",
    "options": r"-c ?search_path=[\w,]+",
    "sslrootcert": "system",
}
_WITHOUT_OWN_CREDENTIALS = {
    "passfile": f"{os.devnull}/none",
    "sslcertmode": "disable",
    "gssencmode": "disable",
    "require_auth": "!gss,!sspi",
}
#: These variables get no empty value: the output sets the first three itself, and libpq refuses one for the
#: others, which hold no credential.
_NOT_EMPTIED = (
    "application_name",
    "client_encoding",
    "connect_timeout",
    "min_protocol_version",
    "max_protocol_version",
)


def isolated_postgresql_url(url: str) -> str:
    """Return the URL with parameters that keep libpq from looking elsewhere, or raise ValueError."""
    psycopg = require("psycopg", "postgresql")
    try:
        given = psycopg.conninfo.conninfo_to_dict(url)
    except (psycopg.Error, ValueError):  # Its message may quote the password.
        raise ValueError("has an unknown parameter, or a character that must be percent-encoded") from None
    for key, value in given.items():
        if key not in _ALLOWED or not re.fullmatch(_ALLOWED[key], value, re.DOTALL):
            raise ValueError(f"only the configuration file can use this value of {key}")
    if not (given.get("host") and given.get("user")):
        raise ValueError("must name a user and a host, as in postgresql://USER:PASSWORD@HOST/DATABASE")
    if "PGSERVICE" in os.environ:
        raise ValueError("needs the configuration file, because PGSERVICE is set for the service")
    defaults = {
        option.keyword.decode(): (option.compiled or b"").decode()
        for option in psycopg.pq.Conninfo.get_defaults()
        if option.envvar and option.envvar.decode() in os.environ
    }
    added = {key: value for key, value in defaults.items() if key not in (*given, *_NOT_EMPTIED)}
    query = urlencode(added | _WITHOUT_OWN_CREDENTIALS, quote_via=quote)
    # A password may hold a ?, which does not begin the parameters.
    has_query = "?" in url.rpartition("@")[2]
    return f"{url.rstrip('?&')}{'&' if has_query and not url.endswith('?') else '?'}{query}"
