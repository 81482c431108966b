"""The webhook on the network server, and its token.

A webhook is ours if it has one URL, which is a webhook route of fieldcodec, and a token from this store, even
a revoked one. No other webhook is ever changed.
"""

import hashlib
from contextlib import suppress
from dataclasses import dataclass, replace
from urllib.parse import parse_qsl, urlencode, urlsplit

import sqlalchemy as sa

from integrations.http import excerpt, host_of
from integrations.network.admin.application import Application, Webhook
from server.access.tokens import Caller, NewToken, Tokens, digest_of
from server.base.errors import Conflict, NotFound
from server.service.connect.request import ConnectRequest
from server.store.tokens import StoredToken, list_tokens

_USE_MQTT = (
    "Receive the events over MQTT instead, which leaves the integration as it is: connect without a webhook "
    "(--no-webhook), and add the mqtt_url of ChirpStack's broker to the printed table"
)


@dataclass(frozen=True, slots=True)
class WebhookPlan:
    #: All the application's webhooks, as they were when the plan was made.
    seen: list[Webhook]
    #: Ours as it is, or None if it is to be created.
    current: Webhook | None
    #: Ours as it is to be, except for a new token.
    wanted: Webhook
    #: The name of the token to create, if the webhook needs one.
    new_token: str | None
    #: Whether a valid token has that name already. An earlier run left it, and the webhook does not use it.
    revokes_old_token: bool

    @property
    def changes(self) -> list[str]:
        """What would be done, as sentences without secrets."""
        title = f"the webhook {self.wanted.id!r}" if self.wanted.id else "the HTTP integration"
        changes = []
        if self.revokes_old_token:
            changes.append(f"Revoke the token {self.new_token!r}, which no webhook of this application has.")
        if self.new_token:
            changes.append(f"Create the token {self.new_token!r}, which can only post events.")
        if self.current is None:
            return [*changes, f"Create {title}, which posts to {self.wanted.urls[0]}"]
        if self.new_token:
            changes.append(f"Put it in {title}, whose token is revoked or may not post events.")
        if self.current.urls != self.wanted.urls:
            changes.append(f"Change the URL of {title} from {_hosts(self.current)} to {self.wanted.urls[0]}")
        if not self.current.is_complete:
            changes.append(f"Make {title} send all the events that fieldcodec reads, as JSON.")
        return changes


def plan_webhook(
    connection: sa.Connection, request: ConnectRequest, application: Application, seen: list[Webhook]
) -> WebhookPlan:
    """Decide what to do, given the application's webhooks. Raise Conflict if another one is in the way."""
    tokens = {token.digest: token for token in list_tokens(connection)}
    route = f"/v1/webhooks/{request.kind}"
    target = f"{request.service_url}{route}"

    def token_of(webhook: Webhook) -> StoredToken | None:
        return tokens.get(digest_of(_bearer_token(webhook)))

    def is_ours(webhook: Webhook) -> bool:
        return len(webhook.urls) == 1 and _base(webhook.urls[0]).endswith(route) and bool(token_of(webhook))

    at_target = [webhook for webhook in seen if target in map(_base, webhook.urls)]
    current = next(filter(is_ours, at_target or seen), None)
    # A second webhook to the same address would deliver every event twice.
    webhook = current or (None if at_target else application.unused_webhook(seen))
    if webhook is None:
        obstacle = (at_target or seen)[0]
        raise Conflict(*_explain(obstacle, bool(at_target), token_of(obstacle)))

    query = dict(parse_qsl(webhook.urls[0].partition("?")[2])) if current else {}
    query |= {key: value for key, value in (("server", request.name), ("codec", request.codec)) if value}
    url = f"{target}?{urlencode(query)}" if query else target
    wanted = replace(webhook, urls=(url,), is_complete=True)
    token = token_of(webhook)
    if token and token.revoked_at is None and Caller(token.name, token.scopes).may("ingest"):
        return WebhookPlan(seen, current, wanted, None, False)
    name = _token_name(request, application)
    is_taken = any(token.name == name and token.revoked_at is None for token in tokens.values())
    return WebhookPlan(seen, current, wanted, name, is_taken)


def apply_webhook(plan: WebhookPlan, application: Application, tokens: Tokens, by: str) -> None:
    """Carry out the plan. If the server does not confirm the webhook, its new token is revoked."""
    if not plan.changes:
        return
    if application.webhooks() != plan.seen:
        raise Conflict("the application's webhooks have changed since the plan was made; connect again")
    if plan.new_token is None:
        application.save_webhook(plan.wanted, is_new=False)
        return
    if plan.revokes_old_token:
        with suppress(NotFound):
            tokens.revoke(plan.new_token, by)
    headers = {name: value for name, value in plan.wanted.headers.items() if name.lower() != "authorization"}
    secret = tokens.create(NewToken(name=plan.new_token, scopes=["ingest"]), by)
    try:
        webhook = replace(plan.wanted, headers=headers | {"Authorization": f"Bearer {secret}"})
        application.save_webhook(webhook, is_new=plan.current is None)
    except BaseException:
        # If only the server's answer was lost, the next run finds the revoked token there and replaces it.
        tokens.revoke(plan.new_token, by)
        raise


def _explain(obstacle: Webhook, is_at_target: bool, token: StoredToken | None) -> list[str]:
    """Return why the webhook cannot be used, and what the operator can do."""
    if is_at_target and len(obstacle.urls) == 1:
        title = f"the webhook {obstacle.id!r}" if obstacle.id else "the HTTP integration"
        return [
            f"{title} already posts to this address, but has no Bearer token from this store, so it was not "
            "changed. Check that this is the service's store (--config, --data or --database). If it is, "
            "delete the webhook on the network server and connect again"
        ]
    errors = [
        f"the application's HTTP integration posts to {_hosts(obstacle)}, so it was not changed. ChirpStack "
        "has only one for each application, and sends its headers, including our token, to each of its URLs",
        _USE_MQTT,
    ]
    if token and token.revoked_at is None:
        errors.append(f"The integration already sends the token {token.name!r} there; consider revoking it")
    return errors


def _token_name(request: ConnectRequest, application: Application) -> str:
    """Return a name that is the same on every run. Two servers can have an application with the same ID."""
    server = hashlib.sha256((urlsplit(request.server_url).hostname or "").encode()).hexdigest()[:8]
    return f"connect-{request.kind}-{application.id}-{server}"


def _bearer_token(webhook: Webhook) -> str:
    header = next((value for name, value in webhook.headers.items() if name.lower() == "authorization"), "")
    scheme, _, token = header.strip().partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


def _base(url: str) -> str:
    return url.partition("?")[0].rstrip("/")


def _hosts(webhook: Webhook) -> str:
    """Return the hosts of the webhook's URLs. Any other part of a URL may be a secret."""
    hosts = []
    for url in webhook.urls:
        try:
            hosts.append(host_of(url))
        except ValueError:
            hosts.append("")
    return excerpt(" and ".join(host or "an invalid URL" for host in hosts))
