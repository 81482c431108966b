"""`make bench`: prints each figure beside its baseline in a Markdown table.

To run only some of the benchmarks, name them on the command line.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks import (
    charts,
    databases,
    day,
    decoding,
    endurance,
    growth,
    network_servers,
    opcua,
    points,
    serving,
    upgrade,
)

PARTS = {
    "decoding": lambda report, _: decoding.measure(report),
    "rates": serving.measure_rates,
    "postgresql": serving.measure_postgresql,
    "databases": databases.measure,
    "points": points.measure,
    "opcua": opcua.measure,
    "events": growth.measure_events,
    "devices": growth.measure_devices,
    "charts": charts.measure,
    "trend": lambda report, _: growth.measure_trend(report),
}
#: These benchmarks run only when they are named.
LONG_PARTS = {
    "upgrade": upgrade.measure,
    "day": day.measure,
    "servers": network_servers.measure,
    "endurance": endurance.measure,
}


def report(work, ours, baseline, unit):
    figures = (f"{value:,.{0 if value >= 100 else 1}f} {unit}" for value in (ours, baseline))
    print(f"| {work} | {' | '.join(figures)} | {ours / baseline:.2f} |", flush=True)


if __name__ == "__main__":
    known = PARTS | LONG_PARTS
    if unknown := set(sys.argv[1:]) - known.keys():
        sys.exit(f"unknown: {', '.join(sorted(unknown))}; the parts are {', '.join(known)}")
    print("| Work | Ours | Baseline | Ratio |\n|---|---|---|---|")
    for name in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as folder:
            known[name](report, Path(folder))
