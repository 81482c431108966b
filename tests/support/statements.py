"""Shares SQLAlchemy's compiled statements between engines, because every test creates new engines."""

from sqlalchemy.util import LRUCache


class _ByDialectName(LRUCache):
    def get(self, key, default=None):
        return super().get((key[0].name, *key[1:]), default)

    def __setitem__(self, key, value):
        super().__setitem__((key[0].name, *key[1:]), value)


_COMPILED = _ByDialectName(2000)


def share_compiled_statements(store):
    for engine in (store.engine, store._readers, store._holders):
        engine.update_execution_options(compiled_cache=_COMPILED)
