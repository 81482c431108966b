"""node-opcua, an OPC UA client that shares no code with our server."""

import json
import subprocess
from contextlib import contextmanager
from pathlib import Path

from tests.support.programs import find_program, missing

FOLDER = Path(__file__).parents[1] / "opcua_client"


class OpcUaError(Exception):
    pass


class OpcUaClient:
    """Call it with a command of `client.js` and that command's arguments."""

    def __init__(self, process):
        self.process = process

    def __call__(self, command, **arguments):
        print(json.dumps([command, arguments]), file=self.process.stdin, flush=True)
        reply = json.loads(self.process.stdout.readline())
        if "error" in reply:
            raise OpcUaError(reply["error"])
        return reply["result"]

    def read(self, node, attribute="Value"):
        return self("read", nodes=[node], attribute=attribute)[0]


@contextmanager
def opcua_client(certificate_folder):
    if not (FOLDER / "node_modules/node-opcua-client").is_dir():
        missing("node-opcua-client, which `make test` puts in tests/opcua_client,")
    command = [find_program("node"), FOLDER / "client.js", certificate_folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield OpcUaClient(process)
        finally:
            process.kill()
