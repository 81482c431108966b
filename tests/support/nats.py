"""A private NATS server with its MQTT listener."""

import subprocess
from contextlib import contextmanager
from types import SimpleNamespace

from tests.support.ports import free_port, is_listening
from tests.support.programs import find_program
from tests.support.waiting import until


@contextmanager
def nats_server(folder):
    """Yield the server's MQTT `port` and `url`. MQTT needs JetStream and a server name."""
    port, config = free_port(), folder / "nats.conf"
    config.write_text(
        f'server_name: test\nlisten: "127.0.0.1:{free_port()}"\nlog_file: "{folder}/nats.log"\n'
        f'jetstream {{ store_dir: "{folder}/nats" }}\nmqtt {{ listen: "127.0.0.1:{port}" }}\n'
    )
    with subprocess.Popen([find_program("nats-server"), "-c", config]) as server:
        try:
            until(lambda: is_listening(port), what="NATS to listen")
            yield SimpleNamespace(port=port, url=f"mqtt://127.0.0.1:{port}")
        finally:
            server.terminate()
