"""The service's log, on standard error."""

import json
import logging
import sys
from typing import Literal

from server.base import clock

LogFormat = Literal["auto", "json", "text"]
LogLevel = Literal["debug", "info", "warning", "error"]


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": clock.rfc3339(int(record.created * clock.SECOND)),
            "level": record.levelname.lower(),
            "logger": record.name,
            "thread": record.threadName,
            "message": record.getMessage(),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line)


def start_logging(style: LogFormat, level: LogLevel) -> None:
    """Send the log to standard error. `auto` gives text on a terminal, and JSON lines elsewhere."""
    handler = logging.StreamHandler()
    if style == "text" or (style == "auto" and sys.stderr.isatty()):
        handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(name)s: %(message)s"))
    else:
        handler.setFormatter(_JsonLines())
    # Libraries log only warnings and errors, since their other messages can quote URLs and SQL.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    for package in ("codec", "integrations", "server"):
        logging.getLogger(package).setLevel(level.upper())
