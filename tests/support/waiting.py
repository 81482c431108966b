import time


def until(condition, timeout=60, what=None):
    """Call `condition` until its result is true, and return that result."""
    began = time.monotonic()
    while not (result := condition()):
        waited_s = time.monotonic() - began
        assert waited_s < timeout, f"timed out waiting for {what or condition}"
        # Asking often would take the processor from the work that is awaited.
        time.sleep(min(0.02 + waited_s / 8, 0.2))
    return result
