"""Serves the points that arrive on the standard input, until it closes."""

import asyncio
import logging
import os
import sys
from collections.abc import Iterator
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

from asyncua import Server

from integrations.outputs.opcua.messages import Report, Setup, received, send
from integrations.outputs.opcua.server.connections import Connections
from integrations.outputs.opcua.server.nodes import Nodes
from integrations.outputs.opcua.server.security import PRODUCT, PRODUCT_URI, offer_endpoints
from integrations.outputs.opcua.server.sessions import ReadOnlyServer

#: When the processor is short, storing frames comes before answering clients.
_NICENESS = 5


def _report(report: Report) -> None:
    send(sys.stdout.buffer, report)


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
    while (points := await asyncio.to_thread(next, messages, None)) is not None:
        await nodes.show(points)
        # Clients wait until the first points are there. They might not ask again for an unknown node.
        await listener.start_serving()


def _main() -> None:
    if sys.platform != "win32":
        os.nice(_NICENESS)
    # asyncua logs every bad request, with parts of its content.
    logging.disable()
    try:
        asyncio.new_event_loop().run_until_complete(_serve(received(sys.stdin.buffer)))
    except Exception as error:
        _report(Report(error=str(error) or repr(error)))


if __name__ == "__main__":
    _main()
