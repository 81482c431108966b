"""The Apprise URLs that a stored table may have.

Some of Apprise's services run programs or use the desktop, and some parameters open files. A new release
may add more, so these lists name what is allowed.
"""

import os
import re
from contextlib import suppress
from pathlib import Path

from integrations.extras import require

#: One scheme of each service. Its other schemes, and its native https:// URLs, are allowed too.
SERVICES = """
    apprise clickatell dingtalk discord feishu form gchat gotify hassio jira json lark line mailgun mailto
    matrix mmost msgbird nctalk ntfy o365 opsgenie pagerduty pbul pover rocket sendgrid seven signal sinch
    slack smseagle splunk tgram threema twilio vonage wecombot whatsapp workflows wxteams xml zulip
"""
PARAMETERS = """
    action alias api-version apikey auth avatar batch bcc botname cc channel channels class click cto emojis
    entity flash footer format from group gwid id image key label method mode msgtype name overflow pa pass
    password ping port powerautomate preview priority region reply reply_to route routeid rto secret
    severity sid sig silent smtp sound source sp sv tags team thread timestamp to token topic ttl tz user
    verify version webhook workspace wrap xtags
"""
#: A parameter that begins with one of these adds a header or a field to the message.
_PREFIXES = ("+", "-", ":")


def check_apprise_url(url: str) -> None:
    """Raise ValueError unless the URL only sends messages over the network.

    The URL is not given to Apprise before that is known, because some services open files at once.
    """
    services = require("apprise.plugins", "notify").N_MGR
    allowed = {services[scheme] for scheme in SERVICES.split() if scheme in services}
    found = re.match(r"([a-z][a-z0-9]{1,20})://", url, re.IGNORECASE)
    scheme = found[1].lower() if found else ""
    if scheme == "https":
        service = next((service for service in allowed if service.parse_native_url(url)), None)
    else:
        service = services[scheme] if scheme and scheme in services else None
    if service is None and scheme in ("http", "https"):
        raise ValueError(
            "is not the URL of a service that is known here by its address; use the service's own "
            "scheme, such as mmosts:// for Mattermost, or jsons:// for a web server of your own"
        )
    if service not in allowed:
        raise ValueError(
            "is not the URL of a service that can be set up here; others need the configuration file"
        )
    for pair in re.split("[?&;]", url.partition("?")[2]):
        name = pair.partition("=")[0]
        if pair and name.lower() not in PARAMETERS.split() and not name.startswith(_PREFIXES):
            # The name is not quoted, because it may be a piece of a password.
            raise ValueError(
                "has a parameter that only the configuration file can use, such as one that names a file"
            )
    if service is not services["mailto"] and _has_netrc():
        raise ValueError(
            "needs the configuration file, because the service's user has a .netrc file, "
            "whose passwords Apprise would send"
        )


def _has_netrc() -> bool:
    paths = [os.environ["NETRC"]] if "NETRC" in os.environ else ["~/.netrc", "~/_netrc"]
    with suppress(OSError, RuntimeError):  # Then there is no home folder, or it cannot be read.
        return any(Path(path).expanduser().is_file() for path in paths)
    return False
