"""What an HTTP reply means for the item that was sent."""

from collections.abc import Iterable

from integrations.http import Reply, excerpt
from integrations.outputs.destination import DONE, Verdict

#: These statuses concern the credentials or the address, so every other item would get the same reply.
_PAUSING = (401, 403, 404, 405, 407, 410)
_OUTAGES = (408, 429, 502, 503, 504)


def verdict_of(reply: Reply, secrets: Iterable[str] = ()) -> Verdict:
    """Return the verdict for a reply. Its reason quotes the start of the body, with `secrets` removed."""
    if reply.ok:
        return DONE
    status = reply.status
    if 300 <= status < 400:  # The body is left out, because it would quote the address.
        return Verdict("paused", f"HTTP {status}: redirects are not followed; configure the final address")
    quotation = excerpt(reply.body.decode(errors="replace"), secrets)
    reason = f"HTTP {status}: {quotation}" if quotation else f"HTTP {status}"
    if status in _PAUSING:
        return Verdict("paused", reason, reply.retry_after_s)
    if status in _OUTAGES:
        return Verdict("outage", reason, reply.retry_after_s)
    if 400 <= status < 500:
        return Verdict("refused", reason)
    return Verdict("failed", reason, reply.retry_after_s)
