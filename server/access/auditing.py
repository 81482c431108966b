"""Audit entries for actions that are not one transaction of the store."""

import logging
from contextvars import copy_context
from functools import partial

from codec.base import Json
from server.base.errors import StoreUnavailable
from server.store import Store, audit

log = logging.getLogger(__name__)

_TIMEOUT_S = 1


def record_done(store: Store, by: str, action: str, details: Json) -> None:
    """Record an action that has been done. If the store is unavailable, log it instead."""
    record = partial(audit.record, by=by, action=action, device_id=None, details=details)
    try:
        # It runs on another thread, which needs this one's context for the client's address.
        store.commit(partial(copy_context().run, record), _TIMEOUT_S)
    except StoreUnavailable:
        log.warning("%s by %s may be missing from the audit trail: the store is unavailable", action, by)
