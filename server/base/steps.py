"""Work that is done abreast: each job takes its first step, then each its second, and so on.

A step's code then stays in the processor's caches for all jobs, which makes a frame's work much quicker.
"""

from collections.abc import Generator, Iterable
from itertools import zip_longest
from typing import TypeVar

Result = TypeVar("Result")
#: It yields between its steps.
Steps = Generator[None, None, Result]


def take_abreast(jobs: Iterable[Steps[None]]) -> None:
    for _ in zip_longest(*jobs):
        pass
