"""Why a tenant did not do what was asked."""

from dataclasses import replace

from integrations.outputs.destination import Verdict


class TenantError(Exception):
    def __init__(self, verdict: Verdict, status: int | None = None) -> None:
        super().__init__(verdict.reason)
        self.verdict = verdict
        self.status = status

    def during(self, doing: str) -> "TenantError":
        """For a step that no event is to blame for, so that none is set aside over it."""
        kind = "failed" if self.verdict.kind == "refused" else self.verdict.kind
        return TenantError(replace(self.verdict, kind=kind, reason=f"{doing}: {self.verdict.reason}"))


def not_understood() -> TenantError:
    return TenantError(Verdict("failed", "the reply is not what MindSphere would send; check the URL"))
