"""How much the long tests do. `make soak` runs each file that imports this module at its full size."""

import os

import pytest

_IS_FULL = os.environ.get("TEST_SIZE") == "full"


def sized(short, full):
    """Return `full` under `make soak`, and otherwise `short`."""
    return full if _IS_FULL else short


#: For a test with many cases, whose statements other tests run on PostgreSQL too.
postgresql_only_at_full_size = pytest.mark.parametrize(
    "store_settings", sized(["sqlite"], ["sqlite", "postgresql"]), indirect=True
)
