"""A link to simulated WDT-03 cards on a pty."""

from contextlib import contextmanager

from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.wdt03 import Wdt03
from tests.support.links import running_link
from tests.support.waiting import until


class Unreliable(Wdt03):
    """Obeys everything, but loses one reply for each beginning of a request in `lose`."""

    def __init__(self, **options):
        super().__init__(**options)
        self.lose = []

    def answer(self, frame, now):
        replies = super().answer(frame, now)
        if self.lose and frame.startswith(self.lose[0]):
            del self.lose[0]
            return ()
        return replies


def table(**keys):
    return {"id": "card", "driver": "wdt03", "poll_s": 0.05, **keys}


@contextmanager
def linked(card, *others, link=None, **keys):
    """Gives the bench and the host, once the card has been polled."""
    with (
        Bench([card], pty=True) as bench,
        running_link(bench.url, table(**keys), *others, **link or {}) as host,
    ):
        until(lambda: "host_watchdog_enabled" in host.values("card") and "fan_2" in host.values("card"))
        yield bench, host


def order(host, command, **arguments):
    return host.command("card", {"command": command, **arguments})


def lines(bench, *beginnings):
    """What the cards have received, as text."""
    received = [record.frame.decode().strip() for record in bench.received]
    return [line for line in received if line.startswith(beginnings or "")]


def await_polls(bench, count=2):
    before = len(lines(bench, "~010"))
    until(lambda: len(lines(bench, "~010")) > before + count)


def restart(bench, card):
    with bench.lock:
        card.restart()


def configuration(bench, keys=""):
    """For the real service."""
    link = f'[[links]]\nname = "panel"\nurl = "{bench.url}"\n'
    return f'{link}[[links.devices]]\nid = "card"\ndriver = "wdt03"\npoll_s = 0.2\n{keys}\n'
