"""`make bench`: each figure beside its baseline, as a Markdown table. Name parts to run only those."""

import sys
import tempfile
from pathlib import Path

from benchmarks import day, decoding, growth, serving, upgrade

PARTS = {
    "decoding": lambda report, _: decoding.measure(report),
    "rates": serving.measure_rates,
    "postgresql": serving.measure_postgresql,
    "events": growth.measure_events,
    "devices": growth.measure_devices,
    "trend": lambda report, _: growth.measure_trend(report),
}
#: They run only when they are named.
LONG_PARTS = {"upgrade": upgrade.measure, "day": day.measure}


def report(work, ours, baseline, unit):
    figures = (f"{one:,.{0 if one >= 100 else 1}f} {unit}" for one in (ours, baseline))
    print(f"| {work} | {' | '.join(figures)} | {ours / baseline:.2f} |", flush=True)


if __name__ == "__main__":
    known = PARTS | LONG_PARTS
    if unknown := set(sys.argv[1:]) - known.keys():
        sys.exit(f"unknown: {', '.join(sorted(unknown))}; the parts are {', '.join(known)}")
    print("| Work | Ours | Baseline | Ratio |\n|---|---|---|---|")
    for name in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as folder:
            known[name](report, Path(folder))
