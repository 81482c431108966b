"""The gateway: it routes requests, logs them, and fails on demand."""

import re
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, Self
from urllib.parse import quote
from uuid import uuid4

from codec.base import Json
from integrations.simulators.mindsphere.assumptions import Assumptions
from integrations.simulators.mindsphere.listener import Listener
from integrations.simulators.mindsphere.messages import Refusal, Reply, Request, Violation
from integrations.simulators.mindsphere.model import Model
from integrations.simulators.mindsphere.series import Series
from integrations.simulators.mindsphere.tokens import Tokens, check_app, check_technical_user

_ASSETS, _SERIES = "/api/assetmanagement/v3", "/api/iottimeseries/v3/timeseries"
_APP_TOKEN = "/api/technicaltokenmanager/v3/oauth/token"
# A real tenant serves this on a separate host. The prefix stops a client from finding it on the gateway.
_USER_TOKEN = "/piam/oauth/token"
_TOKEN_PATHS = (_APP_TOKEN, _USER_TOKEN)


class LoggedRequest(NamedTuple):
    """A request that the simulator received, without its credentials or token."""

    method: str
    path: str
    query: dict[str, str]
    #: The parsed JSON, if it had any.
    body: Any
    status: int
    #: Why the request was refused, or which rules it broke although it was accepted.
    remarks: list[str]


@dataclass
class _Failure:
    status: int
    times: int
    retry_after_s: int | None
    path: str | None
    after_acting: bool

    def applies_to(self, request: Request) -> bool:
        return self.times > 0 and (
            self.path in request.path if self.path else request.path not in _TOKEN_PATHS
        )


class SimulatedMindSphere:
    """One tenant, which listens on loopback until it is closed. Both token flows use the same credentials."""

    def __init__(
        self,
        *,
        port: int = 0,
        tenant: str = "acme",
        watch: Callable[[LoggedRequest], None] | None = None,
        assumptions: Assumptions | None = None,
    ) -> None:
        if not re.fullmatch("[A-Za-z0-9_]{1,8}", tenant):
            raise ValueError("a tenant's name has 1 to 8 letters, digits and underscores")
        self.tenant = tenant
        self.client_id, self.client_secret = f"{tenant}-fieldcodec", "simulated-secret"
        self.app_name, self.app_version = "fieldcodec", "1.0.0"
        self.token_lifetime_s: float = 1800
        self.requests: list[LoggedRequest] = []
        #: One sentence for each rule that a request broke. An expired token or a stale etag does not count.
        self.violations: list[str] = []
        #: If set, it is called for each request, and `requests` and `violations` stay empty.
        self.watch = watch

        self._model = Model(tenant, assumptions or Assumptions())
        #: What clients have created, by id. The root asset and the core types are not included.
        self.aspect_types = self._model.aspect_types
        self.asset_types = self._model.asset_types
        self.assets = self._model.assets
        self._tokens = Tokens()
        self._failures: list[_Failure] = []
        self._lock = threading.RLock()
        with self._lock:  # A client that knows the port may send a request at once.
            self._listener = Listener(port, self._answer)
            self.url = f"http://127.0.0.1:{self._listener.server_port}"
            self.token_url = self.url + _USER_TOKEN
            self._series = Series(self._model, self.url)
            self._routes = self._route_table()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._listener.close()

    @property
    def assumptions(self) -> Assumptions:
        return self._model.assumptions

    def expire_tokens(self) -> None:
        with self._lock:
            self._tokens.expire()

    def fail_next(
        self,
        status: int,
        times: int = 1,
        retry_after_s: int | None = None,
        path: str | None = None,
        after_acting: bool = False,
    ) -> None:
        """Fail the next requests whose path contains `path`, or by default any except token requests.

        With `after_acting`, the request still takes effect, as when its reply is lost.
        """
        with self._lock:
            self._failures.append(_Failure(status, times, retry_after_s, path, after_acting))

    def asset(self, name: str) -> Json:
        """Return the asset with this name or `externalId`. Raise LookupError unless there is exactly one."""
        with self._lock:
            found = [asset for asset in self.assets.values() if name in (asset["name"], asset["externalId"])]
        if len(found) != 1:
            raise LookupError(f"{len(found)} assets are called {name}")
        return found[0]

    def records(self, asset_name: str, aspect: str) -> list[Json]:
        """Return an aspect's records as written, oldest first, or [] if the asset does not exist."""
        with self._lock:
            if not any(asset_name in (asset["name"], asset["externalId"]) for asset in self.assets.values()):
                return []
            records = self._series.stored[self.asset(asset_name)["assetId"], aspect]
            return [dict(records[time]) for time in sorted(records)]

    def write(self, asset_name: str, aspect: str, record: Json) -> None:
        """Write as a cloud application would. A record that breaks a rule raises Refusal."""
        with self._lock:
            self._series.write(self.asset(asset_name)["assetId"], aspect, [record])

    def _route_table(self) -> dict[str, Callable[..., Reply]]:
        model, series, name = self._model, self._series, "([^/]+)"
        return {
            f"PUT {_SERIES}/{name}/{name}": series.put_one,
            f"GET {_SERIES}/{name}/{name}": series.get,
            f"PUT {_SERIES}": series.put_multiple,
            f"GET {_ASSETS}/aspecttypes": model.list_aspect_types,
            f"GET {_ASSETS}/aspecttypes/{name}": model.get_aspect_type,
            f"PUT {_ASSETS}/aspecttypes/{name}": model.put_aspect_type,
            f"GET {_ASSETS}/assettypes": model.list_asset_types,
            f"GET {_ASSETS}/assettypes/{name}": model.get_asset_type,
            f"PUT {_ASSETS}/assettypes/{name}": model.put_asset_type,
            f"GET {_ASSETS}/assets": model.list_assets,
            f"POST {_ASSETS}/assets": model.post_asset,
            f"GET {_ASSETS}/assets/{name}": model.get_asset,
            f"PUT {_ASSETS}/assets/{name}": model.put_asset,
            f"POST {_USER_TOKEN}": self._token,
            f"POST {_APP_TOKEN}": self._token,
        }

    def _answer(self, request: Request) -> Reply:
        with self._lock:
            failure = next((failure for failure in self._failures if failure.applies_to(request)), None)
            refusals: list[str] = []
            try:
                if failure is None or failure.after_acting:
                    reply = self._dispatch(request)
            except Refusal as refusal:
                (request.violations if isinstance(refusal, Violation) else refusals).append(str(refusal))
                reply = Reply(refusal.status, _error(request, str(refusal)))
            if failure:
                failure.times -= 1
                wait = {} if failure.retry_after_s is None else {"Retry-After": str(failure.retry_after_s)}
                reply = Reply(failure.status, _error(request, "a simulated failure"), wait)
            self._log(request, reply.status, refusals)
            return reply

    def _dispatch(self, request: Request) -> Reply:
        request.check_query()
        for pattern, handler in self._routes.items():
            if match := re.fullmatch(pattern, f"{request.method} {request.path}"):
                if request.path not in _TOKEN_PATHS:
                    self._tokens.check(request)
                return handler(request, *match.groups())
        raise Violation("the simulator does not have this operation", 404)

    def _token(self, request: Request) -> Reply:
        credentials = f"{self.client_id}:{self.client_secret}"
        if request.path == _USER_TOKEN:
            check_technical_user(request, credentials)
        else:
            check_app(request, credentials, self.app_name, self.app_version, self.tenant)
        lifetime = {"expires_in": self.token_lifetime_s} if self.assumptions.tells_lifetime else {}
        return Reply(
            200, {"access_token": self._tokens.issue(self.tenant, self.token_lifetime_s), **lifetime}
        )

    def _log(self, request: Request, status: int, refusals: list[str]) -> None:
        body = None
        with suppress(Violation):
            body = request.json
        entry = LoggedRequest(
            request.method, request.path, request.query, body, status, request.violations + refusals
        )
        if self.watch:
            self.watch(entry)
        else:
            self.requests.append(entry)
            self.violations += [
                f"{request.method} {quote(request.path)}: {fault}" for fault in request.violations
            ]


def _error(request: Request, message: str) -> Json:
    if request.path.startswith(_SERIES):
        return {"id": "", "message": message}
    return {"errors": [{"logref": uuid4().hex, "message": message}]}
