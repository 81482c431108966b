"""Steps of less than 1 % that no record explains. Each may be gas, or a change of the electrical load.

They are found so that bends do not imitate them, and are then left out of the curve. The intervals allow for
both causes. Sizes are in percent of the reference density.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from server.gas.changes import curve_of
from server.gas.curve import MIN_GAS_STEP, DensityCurve, Estimate
from server.gas.noise import noise_from_residuals
from server.gas.regression import Fit
from server.model.leak_trend import ChangePoint, Doubt, HiddenLeak


class SmallSteps(NamedTuple):
    sizes: dict[ChangePoint, float]
    #: The present rate if they are all changes of the load.
    rate_between: Estimate | None = None
    #: What the curve has gained in loss by leaving them out.
    false_loss: float = 0

    def doubts(self, hidden: Sequence[HiddenLeak]) -> list[Doubt]:
        """Return a doubt for each step: a fall may be no loss, and a rise may be a top-up."""
        fallen = -sum(size for size in self.sizes.values() if size < 0)
        doubts = []
        for (day, _), size in self.sizes.items():
            if size < 0:
                # A slope that is fitted across a fall loses more than the fall itself.
                doubts.append(Doubt(day, -size * max(self.false_loss / fallen, 1), 0))
            elif not any(leak.first <= day <= leak.last for leak in hidden):
                doubts.append(Doubt(day, 0, size))
        return doubts


def without_small_steps(fit: Fit, recorded_days: set[float], min_season: float) -> tuple[Fit, SmallSteps]:
    """Return the fit without its small steps, and those steps."""
    if not (sizes := _sizes_of_small_steps(fit, recorded_days)):
        return fit, SmallSteps({})
    with_steps = replace(curve_of(fit, 1), not_lost=[(step.day, 1) for step in sizes])
    fit = fit.with_changes([change for change in fit.changes if change not in sizes])
    fit = replace(fit, noise=noise_from_residuals(fit, min_season))
    false_loss = _least_loss(curve_of(fit, 1)) - _least_loss(with_steps)
    return fit, SmallSteps(sizes, with_steps.rate(with_steps.last), false_loss)


def _sizes_of_small_steps(fit: Fit, recorded_days: set[float]) -> dict[ChangePoint, float]:
    """Return the size of each small step.

    A step in the middle of a day shows as two, so the steps of neighbouring days are judged together.
    """
    sizes = {change: fit.size_and_score(change)[0] for change in fit.changes if change.kind == "step"}
    return {
        step: size
        for step, size in sizes.items()
        if step.day not in recorded_days
        and sum(abs(sizes.get(ChangePoint(step.day + shift, "step"), 0)) for shift in (-1, 0, 1))
        < MIN_GAS_STEP
    }


def _least_loss(curve: DensityCurve) -> float:
    """Return the lower end of the interval of the curve's whole loss."""
    return curve.lost(curve.first, curve.last).interval[0]
