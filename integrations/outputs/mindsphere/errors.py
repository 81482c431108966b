"""The errors of calls to a MindSphere tenant."""

from dataclasses import replace

from integrations.outputs.destination import Verdict


class TenantError(Exception):
    """A call to the tenant failed. `verdict` says what that means for the items being delivered."""

    def __init__(self, verdict: Verdict, status: int | None = None) -> None:
        super().__init__(verdict.reason)
        self.verdict = verdict
        self.status = status

    def during(self, step: str) -> "TenantError":
        """Return this error as the failure of a step that is not caused by any one event.

        A refusal becomes a temporary failure, so that no event is set aside because of it.
        """
        kind = "failed" if self.verdict.kind == "refused" else self.verdict.kind
        return TenantError(replace(self.verdict, kind=kind, reason=f"{step}: {self.verdict.reason}"))


def unexpected_reply() -> TenantError:
    return TenantError(Verdict("failed", "the reply is not what MindSphere would send; check the URL"))
