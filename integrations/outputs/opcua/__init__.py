"""The OPC UA output.

asyncua needs about a third of a second to answer a read of 10,000 points. In our process it would hold the
interpreter lock for that long, so it runs in a process of its own: the package `server`.
"""

from collections.abc import Sequence
from importlib.util import find_spec

from codec.base import Json
from integrations.extras import install_advice
from integrations.outputs.opcua.certificate import own_identity, read_identity
from integrations.outputs.opcua.messages import NAMESPACE_INDEX, Report, Setup
from integrations.outputs.opcua.process import ServerProcess
from integrations.outputs.opcua.settings import Settings
from integrations.outputs.points import Point, PointServer

__all__ = ["SERVER", "Settings"]


class OpcUa(PointServer):
    def __init__(self, settings: Settings) -> None:
        if find_spec("asyncua") is None:
            raise ValueError(install_advice("asyncua", "opcua"))
        self._settings = settings
        cert_file, key_file = settings.cert_file, settings.key_file
        self._identity = read_identity(cert_file, key_file) if cert_file and key_file else None
        self._process: ServerProcess | None = None

    def start(self, points: Sequence[Point]) -> None:
        settings = self._settings
        # Starting a process is too much work to repeat while the port is in use.
        settings.open_port().close()
        cert_file = settings.certificate_file(self.data_folder)
        try:
            identity = self._identity or own_identity(cert_file, settings.address[0])
        except ValueError as error:
            raise OSError(str(error)) from error
        process = ServerProcess(Setup(settings, identity), points)
        process.start()
        self._process = process

    def update(self, points: Sequence[Point]) -> None:
        assert self._process
        self._process.update(points)

    def stop(self) -> None:
        if process := self._process:
            self._process = None
            process.stop()

    def locate(self, slot: int, key: str) -> Json:
        return {"node_id": f"ns={NAMESPACE_INDEX};s={key}"}

    def status(self) -> Json:
        process = self._process
        clients, refusal, error = process.report if process else Report()
        return {"url": self._settings.url, "clients": clients, "last_refusal": refusal, "error": error}


SERVER = OpcUa
