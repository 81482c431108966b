"""What the service and the server's process send each other, as pickles on the process's standard streams.

The service sends a `Setup`, and then lists of points. The process sends `Report`s.
"""

import pickle
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any, NamedTuple

from integrations.outputs.opcua.certificate import Identity
from integrations.outputs.opcua.settings import Settings
from integrations.outputs.points import Point

NAMESPACE = "urn:fieldcodec"
#: The first two namespaces are the standard's and the application's.
NAMESPACE_INDEX = 2


class Setup(NamedTuple):
    settings: Settings
    identity: Identity
    #: The process ends if no list of points, not even an empty one, arrives for this long.
    max_silence_s: float = 15


class Report(NamedTuple):
    """The state of the server. The first report says that the port is open, unless it has an error."""

    clients: int = 0
    #: The latest client that was refused or disconnected, and why.
    refusal: str | None = None
    #: Why the process is ending.
    error: str | None = None


def send(stream: IO[bytes], message: Setup | list[Point] | Report) -> None:
    pickle.dump(message, stream)
    stream.flush()


def received(stream: IO[bytes]) -> Iterator[Any]:
    """Yield messages until the other process ends."""
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            yield pickle.load(stream)
