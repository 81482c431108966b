"""What an HTTP reply means for the item that was sent."""

from collections.abc import Iterable

from integrations.http import Reply, excerpt
from integrations.outputs.destination import DONE, Verdict

#: They are about our credentials or the address, so every other item would get the same.
_PAUSING = (401, 403, 404, 405, 407, 410)
_OUTAGES = (408, 429, 502, 503, 504)


def verdict_of(reply: Reply, secrets: Iterable[str] = ()) -> Verdict:
    """The reason quotes the start of the reply's body, without `secrets`."""
    if reply.ok:
        return DONE
    status = reply.status
    if 300 <= status < 400:  # its body would quote the address
        return Verdict("paused", f"HTTP {status}: redirects are not followed; configure the final address")
    words = excerpt(reply.body.decode(errors="replace"), secrets)
    reason = f"HTTP {status}: {words}" if words else f"HTTP {status}"
    if status in _PAUSING:
        return Verdict("paused", reason, reply.retry_after_s)
    if status in _OUTAGES:
        return Verdict("outage", reason, reply.retry_after_s)
    if 400 <= status < 500:
        return Verdict("refused", reason)
    return Verdict("failed", reason, reply.retry_after_s)
