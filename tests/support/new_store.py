"""An empty SQLite store. Copying it is much quicker than migrating."""

import shutil
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from server.store import Store


@cache
def _folder():
    folder = TemporaryDirectory(prefix="fieldcodec-new-")
    Store(f"sqlite:///{folder.name}/fieldcodec.db").close()
    return folder


def new_store_file():
    return Path(_folder().name, "fieldcodec.db")


def with_store(data):
    """Create the data folder with an empty store, unless it exists. Return the folder."""
    if not data.exists():
        data.mkdir(mode=0o700, parents=True)
        shutil.copy(new_store_file(), data)
    return data
