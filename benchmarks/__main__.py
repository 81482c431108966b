"""`make bench`: each figure beside its baseline, as a Markdown table."""

import tempfile
from pathlib import Path

from benchmarks import decoding, serving


def report(work, ours, baseline, unit, target):
    figures = (f"{one:,.{0 if one >= 100 else 1}f} {unit}" for one in (ours, baseline))
    print(f"| {work} | {' | '.join(figures)} | {ours / baseline:.2f} | {target} |", flush=True)


print("| Work | Ours | Baseline | Ratio | Target |\n|---|---|---|---|---|")
decoding.measure(report)
with tempfile.TemporaryDirectory() as folder:
    serving.measure_rates(report, Path(folder))
    serving.measure_growth(report, Path(folder))
