"""How the leak trend does on simulated compartments: python -m benchmarks.leak_trend [FIRST_SEED COUNT]"""

import sys
from dataclasses import replace
from statistics import median

from server.history.leaks import estimate_leak
from tests.support.compartments import Compartment

SCENARIOS = {
    "60 days": Compartment(60),
    "180 days": Compartment(180),
    "2 years": Compartment(730),
    "90 days, no thermometer": Compartment(90, has_thermometer=False),
    "180 days, no thermometer": Compartment(180, has_thermometer=False),
    "2 years, no thermometer": Compartment(730, has_thermometer=False),
    "1 year, refilled after 200 days": Compartment(365, refilled_on=200),
    "120 days, 0.5 % seasonal swing that the thermometer misses": Compartment(120, season=0.5),
    "1 year, sensor wandering by 0.2 % a year": Compartment(365, walk=0.01),
}


def main(first_seed=10_000, count=200):
    print(
        "| History | Interval holds the truth | Typical interval "
        "| Tight called leaking | 1 % found | 3 % found |"
    )
    print("|---|---|---|---|---|---|")
    for name, scenario in SCENARIOS.items():
        seeds = iter(range(first_seed, first_seed + 3 * count))
        runs = {
            loss: [estimate_leak(replace(scenario, loss=loss).history(next(seeds))) for _ in range(count)]
            for loss in (0, 1, 3)
        }
        intervals = [(loss, *one.interval) for loss in runs for one in runs[loss] if one.line]
        holds = sum(low <= loss <= high for loss, low, high in intervals) / len(intervals)
        width = median(high - low for _, low, high in intervals) / 2
        leaking = (
            sum(one.status in ("leaking", "dropping") for one in found) / count for found in runs.values()
        )
        print(f"| {name} | {holds:.0%} | ±{width:.2f} | {' | '.join(f'{share:.1%}' for share in leaking)} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
