"""Running many seeds: `python -m tests.simulation.soak --help`."""

import sys
import time
from concurrent.futures import ProcessPoolExecutor

import click

from tests.simulation.running import simulator
from tests.simulation.shrinking import shrink
from tests.simulation.trial import check, scenario_of


def failures(seeds):
    """Yield a report for each seed that fails, with the smallest scenario that fails in the same way."""
    with simulator() as run:
        for seed in seeds:
            try:
                if check(run, scenario := scenario_of(seed)):
                    smallest = shrink(run, scenario)
                    yield "\n  ".join(
                        [f"Seed {seed} fails. It shrinks to:", repr(smallest), *check(run, smallest)]
                    )
            except Exception as error:
                error.add_note(f"The seed is {seed}.")
                raise


def _passes(seeds):
    for report in failures(seeds):
        click.echo(report)
        return False
    return True


@click.command()
@click.option("--seeds", default=5000, help="How many seeds to run.")
@click.option("--first", default=0, help="The first seed.")
@click.option("--processes", default=1, help="How many processes share the seeds.")
def soak(seeds, first, processes):
    """Run the simulation. Each process stops at its first failure."""
    began = time.monotonic()
    shares = [range(first + offset, first + seeds, processes) for offset in range(processes)]
    with ProcessPoolExecutor(processes) as pool:
        if not all(list(pool.map(_passes, shares))):
            sys.exit(1)
    click.echo(f"{seeds} seeds from {first} on have passed in {time.monotonic() - began:.0f} s.")


if __name__ == "__main__":
    soak()
