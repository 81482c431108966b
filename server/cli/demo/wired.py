"""One of each wired device, simulated on loopback TCP."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.catalogue import link_table, link_toml, simulators
from integrations.simulators.wired.wdpro import Receiver
from server.cli.demo.hall import work_a_week

_SHOWN = ("wdpro", "wdpro-modbus", "dl2200", "wpmz", "modbus", "wdt03")
_POLL_S = 5


@contextmanager
def wired_devices(folder: Path) -> Iterator[str]:
    """Run the simulators, and yield the `[[links]]` tables that connect the service to them."""
    with ExitStack() as stack:
        tables = []
        for name in _SHOWN:
            simulator = simulators()[name]
            devices = simulator(lively=True)
            if isinstance(devices[0], Receiver):
                work_a_week(devices[0])
            bench = stack.enter_context(Bench(devices))
            table = link_table(f"{name}-line", simulator, bench, folder)
            table["devices"] = [device | {"poll_s": _POLL_S} for device in table["devices"]]
            tables.append(link_toml(table))
        yield "\n".join(tables)
