"""The local copy of the stored settings, for a start while the store is unavailable."""

import json

from server.model.setting import Setting
from server.store.spool.file import SpoolFile

_NOTE = "settings"


def read_copy(file: SpoolFile) -> list[Setting]:
    """Return the copy. Its secrets are encrypted, as they are in the store."""
    return [Setting(**row) for row in json.loads(file.note(_NOTE) or "[]")]


def replace_copy(file: SpoolFile, settings: list[Setting]) -> None:
    text = json.dumps([setting._asdict() for setting in settings]) if settings else None
    if text != file.note(_NOTE):
        file.save_note(_NOTE, text)
