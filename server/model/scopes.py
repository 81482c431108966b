"""What a token may be used for."""

from typing import Literal, get_args

Scope = Literal["ingest", "read", "operate", "admin"]
SCOPES: tuple[Scope, ...] = get_args(Scope)
