"""An output, a link or a network server that is kept in the store."""

from typing import Literal, NamedTuple, get_args

from codec.base import Json

#: The lists of tables that the store can hold. They have these names in the configuration file too.
Kind = Literal["outputs", "links", "network_servers"]
KINDS: tuple[Kind, ...] = get_args(Kind)
#: What one table of each kind is called in a message.
NOUNS: dict[Kind, str] = {"outputs": "output", "links": "link", "network_servers": "network server"}


class Setting(NamedTuple):
    kind: Kind
    name: str
    #: A random text that is new with each change.
    version: str
    saved_at: int
    #: The table as it may be shown, with a placeholder for each secret.
    shown: Json
    #: For each secret, the keys and indexes that lead to it.
    secret_paths: list[list[str | int]]
    #: The secrets, encrypted, and the ID of the key that was used. Both are None if there is no secret.
    secrets: str | None
    key_id: str | None
