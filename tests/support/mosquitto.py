"""A private Mosquitto broker for a test, and clients for it."""

import getpass
import subprocess
import threading
import uuid
from contextlib import contextmanager

from paho.mqtt import client as paho

from tests.support.ports import free_port, is_listening
from tests.support.programs import find_program
from tests.support.waiting import until


class Mosquitto:
    """A broker process that keeps its port and its sessions across `stop` and `start`."""

    def __init__(self, folder, settings="allow_anonymous true"):
        self.program = find_program("mosquitto")
        self.folder = folder / "mosquitto"
        self.folder.mkdir(exist_ok=True)
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.popen = None
        (self.folder / "mosquitto.conf").write_text(
            f"user {getpass.getuser()}\npersistence true\npersistence_location {self.folder}/\n"
            f"log_type all\nlistener {self.port} 127.0.0.1\n{settings}\n"
        )

    @property
    def log(self):
        return (self.folder / "log").read_text(errors="replace")

    def command(self, program, *arguments):
        """Return a command line for `mosquitto_sub` or `mosquitto_pub` that connects to this broker."""
        return [find_program(program), "-h", "127.0.0.1", "-p", str(self.port), *arguments]

    def start(self):
        with (self.folder / "log").open("ab") as log:
            self.popen = subprocess.Popen([self.program, "-c", self.folder / "mosquitto.conf"], stderr=log)
        until(lambda: is_listening(self.port) or self.popen.poll() is not None, what="Mosquitto to listen")
        assert self.popen.poll() is None, self.log
        return self

    def stop(self):
        if self.popen:
            self.popen.terminate()
            self.popen.wait(20)


@contextmanager
def subscriber(broker, topic="#"):
    """Subscribe with a paho client and a persistent session, and yield the list of received messages."""
    messages, subscribed = [], threading.Event()
    client = paho.Client(paho.CallbackAPIVersion.VERSION2, uuid.uuid4().hex, clean_session=False)
    client.on_message = lambda _, __, message: messages.append(message)
    client.on_subscribe = lambda *_: subscribed.set()
    client.reconnect_delay_set(1, 1)
    client.connect("127.0.0.1", broker.port)
    client.subscribe(topic, 1)
    client.loop_start()
    try:
        until(subscribed.is_set, what="the subscription")
        yield messages
    finally:
        client.disconnect()
        client.loop_stop()


@contextmanager
def recording(broker, topic, shape="%p"):
    """Run `mosquitto_sub` with a persistent session, so that a busy test cannot make its queue overflow.

    Yield a function that returns one line for each message received so far.
    """
    name = uuid.uuid4().hex
    command = broker.command("mosquitto_sub", "-q", "1", "-c", "-i", name, "-t", topic, "-F", shape)
    path = broker.folder / name
    with path.open("wb") as file, subprocess.Popen(command, stdout=file) as listener:
        try:
            until(lambda: f"{name} 1 {topic}" in broker.log, what="the subscription")
            yield lambda: path.read_text().split("\n")[:-1]
        finally:
            listener.terminate()


def retained(broker, topic):
    """Return the retained messages by topic. A marker message shows when all of them have arrived."""
    subprocess.run(broker.command("mosquitto_pub", "-t", "end", "-m", "end", "-r", "-q", "1"), check=True)
    found = {}
    command = broker.command("mosquitto_sub", "-v", "-t", topic, "-t", "end")
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as listener:
        while (line := listener.stdout.readline().strip()) not in ("end end", ""):
            found.update([line.split(" ", 1)])
        listener.terminate()
    return found
