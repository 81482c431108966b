"""Serves the points that arrive on the standard input, until it closes."""

import asyncio
import logging
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from asyncua import Server

from integrations.outputs.opcua.messages import Report, Setup, received, send
from integrations.outputs.opcua.server.connections import Connections
from integrations.outputs.opcua.server.nodes import Nodes
from integrations.outputs.opcua.server.security import PRODUCT, PRODUCT_URI, offer_endpoints
from integrations.outputs.opcua.server.sessions import ReadOnlyServer
from integrations.outputs.points import Point

_BASE_BYTES = 768 * 2**20
_POINT_BYTES = 48 * 2**10


def _limit_memory(points: int) -> None:
    """Protect the host. asyncua decodes an array of nulls at any length that a short request claims."""
    if sys.platform != "win32":
        import resource

        with suppress(OSError, ValueError):
            _, hard = resource.getrlimit(resource.RLIMIT_DATA)
            resource.setrlimit(resource.RLIMIT_DATA, (_BASE_BYTES + _POINT_BYTES * points, hard))


def _report(report: Report) -> None:
    send(sys.stdout.buffer, report)


async def _next_points(messages: Iterator[Any], max_silence_s: float) -> list[Point] | None:
    try:
        return await asyncio.wait_for(asyncio.to_thread(next, messages, None), max_silence_s)
    except TimeoutError:
        # Otherwise a service that hangs would leave its last values here as good ones.
        raise TimeoutError(
            f"the server ended, because the service sent nothing for {max_silence_s} s"
        ) from None


async def _serve(messages: Iterator[Any]) -> None:
    setup: Setup = next(messages)
    connections = Connections(_report)
    core = ReadOnlyServer(setup.settings, connections)
    policies = offer_endpoints(core, setup)
    # `Server.start` is not used, because its listener sets no limit on what a connection may buffer.
    listener = await connections.listen(setup.settings.open_port(), core, policies)
    _report(Report())

    server = Server(core)
    await server.init()
    await server.set_application_uri(setup.identity.application_uri)
    await server.set_build_info(PRODUCT_URI, PRODUCT, PRODUCT, version(PRODUCT), "", datetime.now(UTC))
    nodes = await Nodes.create(server)
    await core.start()
    slots = 0
    while (points := await _next_points(messages, setup.max_silence_s)) is not None:
        slots = max([slots, *(point.slot + 1 for point in points)])
        _limit_memory(slots)
        await nodes.show(points)
        # Clients wait until the first points are there. They might not ask again for an unknown node.
        await listener.start_serving()


def _main() -> None:
    # asyncua logs every bad request, with parts of its content.
    logging.disable()
    try:
        asyncio.new_event_loop().run_until_complete(_serve(received(sys.stdin.buffer)))
    except Exception as error:
        _report(Report(error=str(error) or repr(error)))
    finally:
        # A normal exit would wait for the thread that reads the input.
        os._exit(0)


if __name__ == "__main__":
    _main()
