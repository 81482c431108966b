"""What a token or a user may do."""

from typing import Literal, get_args

Scope = Literal["ingest", "read", "operate", "admin"]
SCOPES: tuple[Scope, ...] = get_args(Scope)
#: Each includes those before it.
UserScope = Literal["read", "operate", "admin"]
USER_SCOPES: tuple[UserScope, ...] = get_args(UserScope)
