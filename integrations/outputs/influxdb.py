"""The InfluxDB output. It posts readings in line protocol, which all versions of InfluxDB accept."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Self
from urllib.parse import parse_qs

from pydantic import SecretStr, model_validator

from codec.base import Json
from integrations.http import HttpError
from integrations.outputs.destination import DONE, Destination, Item, Verdict, Verdicts
from integrations.outputs.http_settings import HttpOutputSettings
from integrations.outputs.replies import verdict_of
from integrations.outputs.rows import Row, rows_of, write_in_batches

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
#: Versions 1, 2 and 3 each have their own name for it.
_NANOSECONDS = {"n", "ns", "nanosecond"}
# Line protocol has no escape for a line break, nor for a backslash that ends a tag or precedes a separator.
_LINE_BREAKS = {"\n": "\N{SYMBOL FOR LINE FEED}", "\r": "\N{SYMBOL FOR CARRIAGE RETURN}"}
_IN_TAG = str.maketrans(
    _LINE_BREAKS | {"\\": "\N{FULLWIDTH REVERSE SOLIDUS}", ",": r"\,", "=": r"\=", " ": r"\ "}
)
_IN_STRING = str.maketrans(_LINE_BREAKS | {"\\": r"\\", '"': r"\""})
#: The status 400 also means that the URL is incomplete. These words show that it is about the points.
_ABOUT_POINTS = re.compile(rb"partial write|pars(e|ing)|conflict|line protocol", re.IGNORECASE)


class Settings(HttpOutputSettings):
    token: SecretStr | None = None

    @property
    def request_headers(self) -> dict[str, str]:
        if self.token:
            return {"Authorization": f"Token {self.token.get_secret_value()}"}
        return super().request_headers

    @property
    def own_secrets(self) -> list[str]:
        tokens = [self.token.get_secret_value()] if self.token else []
        return tokens + parse_qs(self._parts.query).get("p", [])

    @model_validator(mode="after")
    def _check_url_and_token(self) -> Self:
        if not self._parts.path.strip("/"):
            raise ValueError("url: must be the whole write URL, such as http://HOST:8086/write?db=NAME")
        if not set(parse_qs(self._parts.query).get("precision", ())) <= _NANOSECONDS:
            raise ValueError("url: leave out precision, because times are sent in nanoseconds")
        if self.token and self._has_credentials:
            raise ValueError("token: contradicts the credentials in url")
        if self.token and not re.fullmatch("[!-~]+", self.token.get_secret_value()):
            raise ValueError("token: must be ASCII, with no space or line break")
        return self


def _line(row: Row) -> str:
    # An empty tag cannot be written. InfluxDB shows a missing one as empty.
    tags = {"device": row.device, "name": row.name}
    series = "".join(f",{key}={text.translate(_IN_TAG)}" for key, text in tags.items() if text)
    fields = f'quality="{row.quality}"'
    if row.value is not None:
        fields += f",value={row.value!r}"
    # A point keeps the fields that a later write leaves out, so a revision clears any earlier text.
    if row.text is not None or row.revision > 1:
        fields += f',text="{(row.text or "").translate(_IN_STRING)}"'
    return f"readings{series} {fields} {(row.time - _EPOCH) // _MICROSECOND * 1000}\n"


class InfluxDb(Destination):
    window = 500
    wants_readings = True

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._http = settings.http_client(connections=1)
        self._headers = {"Content-Type": "text/plain; charset=utf-8", **settings.request_headers}

    def stop(self) -> None:
        self._http.close()

    def deliver(self, items: Sequence[Item]) -> Verdicts:
        yield from write_in_batches(items, self._write)

    def send_test(self, by: str, console_url: str) -> list[Json]:
        verdict = self._post("fieldcodec_test value=1\n")
        return [{"url": self._settings.origin, "error": verdict.reason or None}]

    def status(self) -> Json:
        return {"url": self._settings.origin}

    def _write(self, items: Sequence[Item]) -> Verdict:
        lines = "".join(_line(row) for item in items for row in rows_of(item))
        return self._post(lines) if lines else DONE

    def _post(self, lines: str) -> Verdict:
        try:
            reply = self._http.request(
                "POST", self._settings.target, headers=self._headers, body=lines.encode(), repeatable=True
            )
        except HttpError as error:
            return Verdict("outage", str(error))
        verdict = verdict_of(reply, self._settings.secrets)
        if verdict.kind == "failed":  # InfluxDB answers 500 for its own faults, such as a full cache.
            return Verdict("outage", verdict.reason, verdict.retry_after_s)
        if reply.status == 400 and not _ABOUT_POINTS.search(reply.body):
            return Verdict("paused", verdict.reason)
        return verdict


DESTINATION = InfluxDb
