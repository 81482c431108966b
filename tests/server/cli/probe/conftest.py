from contextlib import ExitStack

import pytest

from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.faults import Faults


@pytest.fixture
def serve():
    """Put devices on a bench, with faults."""
    with ExitStack() as stack:
        yield lambda devices, pty=False, **faults: stack.enter_context(
            Bench(devices, pty=pty, faults=Faults(**faults))
        )
