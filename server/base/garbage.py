"""Tuning Python's garbage collector for a process that receives many frames."""

import gc


def tune_garbage_collector() -> None:
    """Make the collector run less often. Call this once all modules are loaded.

    A frame creates many objects but hardly any reference cycles, so the default collections find nothing.
    """
    gc.freeze()
    gc.set_threshold(20_000)
