"""Python's search for garbage, for a process that takes many frames."""

import gc


def collect_seldom() -> None:
    """Once all is loaded. A frame makes many objects and hardly a cycle, so the default searches in vain."""
    gc.freeze()
    gc.set_threshold(20_000)
