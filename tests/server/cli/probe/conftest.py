from contextlib import ExitStack

import pytest

from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.faults import Faults


@pytest.fixture
def serve():
    """Return a function that serves simulated devices, optionally with faults."""
    with ExitStack() as stack:
        yield lambda devices, pty=False, **faults: stack.enter_context(
            Bench(devices, pty=pty, faults=Faults(**faults))
        )
