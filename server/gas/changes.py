"""Change point detection: finding the days on which the density steps, or its slope changes (a bend).

Obvious jumps and recorded work give the first steps. The search for the others is greedy. It adds the most
significant change point, moves or removes those near it, and repeats. Between searches the noise is
estimated again from the residuals.

Sizes are in percent of the reference density. The constants were tuned on simulated compartments.
"""

from dataclasses import replace

import numpy as np

from server.gas.curve import FAST_RATE, MIN_GAS_STEP, DensityCurve, Estimate
from server.gas.days import YEAR_DAYS
from server.gas.noise import noise_from_residuals
from server.gas.regression import Fit, Vector
from server.gas.work import LARGE_STEP
from server.model.leak_trend import ChangeKind, ChangePoint

#: The z-score from which a change point is accepted. It is high because every day is a candidate.
_SIGNIFICANT_SCORE = 5.5
#: The z-score from which a change point is suspected.
_SUSPECT_SCORE = 3.3
#: A step explains a fall clearly better than a bend if its z-score is higher by this much.
_STEP_LEAD = 1
#: A step must also move the density by at least this much, and a bend by `MIN_GAS_STEP`.
MIN_STEP = 0.3
#: The search finds at most this many change points.
_MAX_CHANGES = 40
#: A new change point can move those that are up to this many days away.
_REACH_DAYS = 45
#: A segment needs this many days without a step to get its own slope.
_MIN_SLOPE_DAYS = 4
_RECENT_DAYS = 10
_KINDS: tuple[ChangeKind, ...] = ("step", "bend")


def find_changes(fit: Fit, recorded: set[ChangePoint], min_season: float) -> Fit:
    """Return the fit with all significant change points. Of those that it has, the recorded ones stay."""
    obvious = set(fit.changes)
    for _ in range(2):
        fit = _search(fit, obvious)
        fit = replace(fit, noise=noise_from_residuals(fit, min_season))
    weak = {step for step in obvious - recorded if not _is_significant(fit, step)}
    return _search(fit, obvious - weak)


def add_bends_at_steps(fit: Fit, offset_days: set[float]) -> Fit:
    """Give the segment after a gas step its own slope, if a seal may have failed or have been repaired.

    That is assumed when gas has left. A refill leaves a leak as it was, unless the readings say otherwise.
    """
    days = fit.series.days
    # A day with a step of its own says nothing about the slope.
    plain_days = np.setdiff1d(days, [day for day, kind in fit.changes if kind == "step"])
    for step in [change for change in fit.changes if change.kind == "step" and change.day not in offset_days]:
        size, score = fit.size_and_score(step)
        is_gas_step = abs(size) >= MIN_GAS_STEP and abs(score) > _SUSPECT_SCORE
        edges = [-np.inf, *(day for day, kind in fit.changes if kind == "bend"), np.inf]
        days_to_edges = np.searchsorted(plain_days, edges) - np.searchsorted(plain_days, step.day)
        if not is_gas_step or abs(days_to_edges).min() < _MIN_SLOPE_DAYS:
            continue
        if size < 0 or abs(fit.candidates("bend")[1][days == step.day][0]) > _SUSPECT_SCORE:
            fit = fit.with_changes([*fit.changes, ChangePoint(step.day, "bend")])
    return fit


def suspected_rate(fit: Fit) -> Estimate | None:
    """Return the rate after a suspected downward bend in the last segment, if there is one.

    Such a bend raises no alarm, but it prevents the verdict `tight`.
    """
    days = fit.series.days
    last_change = max((change.day for change in fit.changes), default=days[0])
    scores, step_scores = (
        np.where(days > last_change, fit.candidates(kind)[1], 0) for kind in ("bend", "step")
    )
    scores[-2:] = 0
    # A fall that is clearly a small step is a change of the load.
    if scores.min() > -_SUSPECT_SCORE or step_scores[:-2].min(initial=0) < scores.min() - _STEP_LEAD:
        return None
    with_bend = fit.with_changes([*fit.changes, ChangePoint(float(days[scores.argmin()]), "bend")])
    return curve_of(with_bend, 1).rate(float(days[-1]))


def curve_of(fit: Fit, reference: float) -> DensityCurve:
    """Return the gas's part of the fit, without the nuisance terms."""
    coefficients: Vector = np.r_[fit.level, fit.coefficients[1 : fit.gas_terms]]
    covariance = fit.covariance[: fit.gas_terms, : fit.gas_terms].tolist()
    first, last = fit.series.days[[0, -1]].tolist()
    return DensityCurve(first, last, reference, fit.changes, coefficients.tolist(), covariance, [])


def _search(fit: Fit, fixed: set[ChangePoint]) -> Fit:
    """Add change points one at a time, until no other is significant. The fixed ones stay as they are."""
    fit = _refine(fit, fixed)
    for _ in range(_MAX_CHANGES):
        if len(fit.changes) - len(fixed) >= _MAX_CHANGES or (best := _best_candidate(fit)) is None:
            break
        previous = fit.changes
        distant = {change for change in fit.changes if abs(change.day - best.day) > _REACH_DAYS}
        # A bend changes the fit everywhere.
        unmoved = fixed | {change for change in distant if change.kind == best.kind == "step"}
        fit = _refine(fit.with_changes([*fit.changes, best]), unmoved)
        if fit.changes == previous:
            break
    return fit


def _refine(fit: Fit, fixed: set[ChangePoint]) -> Fit:
    """Remove each change point in turn, and add the best candidate instead, if one is significant."""
    for removed in [change for change in fit.changes if change not in fixed]:
        fit = fit.with_changes([change for change in fit.changes if change != removed])
        if best := _best_candidate(fit):
            fit = fit.with_changes([*fit.changes, best])
    return fit


def _best_candidate(fit: Fit) -> ChangePoint | None:
    """Return the new change point with the highest z-score, of those that are significant and large."""
    days = fit.series.days
    best = None
    best_score = _SIGNIFICANT_SCORE
    for kind in _KINDS:
        sizes, scores = fit.candidates(kind)
        if kind == "bend":
            # Both of its segments must be long enough, or two bends would imitate a step that is too small.
            edges = np.array([days[0], *(day for day, other in fit.changes if other == "bend")])
            change_to_edge = abs(sizes) * abs(days[:, None] - edges).min(axis=1) / YEAR_DAYS
            change_to_end = abs(sizes) * (days[-1] - days) / YEAR_DAYS
            is_large = (change_to_edge >= MIN_GAS_STEP) & (np.arange(len(days)) >= _MIN_SLOPE_DAYS)
            is_large &= (change_to_end >= MIN_GAS_STEP) | (abs(sizes) >= FAST_RATE)
            # A rise in the last days is a top-up, which the coming days will show as a step.
            is_large &= (days < days[-1] - _RECENT_DAYS) | (sizes < 0) | (fit.final_slope <= -FAST_RATE)
        else:
            is_large = abs(sizes) >= MIN_STEP
        scores = np.where(is_large, abs(scores), 0)
        # A single day at either end may be an outlier, so a change needs two days on each side.
        scores[:2] = 0
        scores[-1 if kind == "step" else -2 :] = 0
        if (score := float(scores.max())) >= best_score:
            best = ChangePoint(float(days[scores.argmax()]), kind)
            best_score = score
    return best


def _is_significant(fit: Fit, step: ChangePoint) -> bool:
    size, score = fit.size_and_score(step)
    return abs(size) >= LARGE_STEP or (abs(size) >= MIN_STEP and abs(score) >= _SIGNIFICANT_SCORE)
