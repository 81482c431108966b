"""Keeping the refused messages of one request, so that a long list cannot push out other bodies."""

from collections.abc import Callable

from server.model.webhook import WebhookParams

#: Keeps a body, with the reason why it was refused.
Keep = Callable[[WebhookParams, bytes, str], None]
MAX_KEPT_ALONE = 20


class RefusedMessages:
    """A context manager that keeps the first messages one by one, and the rest as one list at its end."""

    def __init__(self, keep: Keep) -> None:
        self._keep = keep
        self._count = 0
        self._rest: list[tuple[WebhookParams, bytes, str]] = []

    def __enter__(self) -> Keep:
        return self._add

    def __exit__(self, *_error: object) -> None:
        if self._rest:
            params, _, reason = self._rest[0]
            self._keep(
                params,
                b"[%s]" % b",".join(message for _, message, _ in self._rest),
                f"{len(self._rest):,} more messages of one list, to be posted again; the first: {reason}",
            )

    def _add(self, params: WebhookParams, message: bytes, reason: str) -> None:
        self._count += 1
        if self._count <= MAX_KEPT_ALONE:
            self._keep(params, message, reason)
        else:
            self._rest.append((params, message, reason))
