"""Preloads, in the fork server, the modules that every forked command would otherwise import itself."""

from importlib import import_module

import pytest
from werkzeug.routing import Rule

import codec
from server.base.garbage import tune_garbage_collector
from server.cli import main

for name in (
    "alembic.command",
    "psycopg",
    "sqlalchemy.dialects.postgresql.psycopg",
    "server.gas.fitting",
):
    import_module(name)
for name in main.list_commands(None):
    main.get_command(None, name)
codec.loadable()
# The service never calls `url_for`, and compiling it for each route takes much of the start-up time.
Rule._compile_builder = lambda *_: lambda *_: pytest.fail("url_for is used after all")
tune_garbage_collector()
