"""The search for a rule that fits a function, with as few calls of it as can be."""

import math

import numpy as np

from .._base import FloatArray
from ._choice import Choice, rules_for
from ._ends import EPSILON, reachable_span
from ._fit import Fit, Placement, at_positions, fit, positions, untested
from ._request import Request
from ._sampler import Sampler
from ._samples import OUTWARD
from ._survey import Survey, is_level

MAX_CALLS = 1500
_RESERVE = 200  # calls kept back for the hunt after the last try
_MAX_TRIES = 6
_HOPED_REACH = {"DoubleExp": 1.3, "SingleExp": 3.0, "Gaussian": 2.0}  # before any try shows it
_MARGIN = 10  # by which a rule is expected to beat the tolerance


class Search:
    """Tries of rising resolution. Each is tested on the samples of all the others."""

    def __init__(self, request: Request, sampler: Sampler, survey: Survey) -> None:
        self.request, self.sampler, self.survey = request, sampler, survey
        self.menu, self.allowed, d = rules_for(request, survey.chart, is_level(survey))
        self.reach = d or _HOPED_REACH[self.menu.family]
        self.history: list[tuple[int, float]] = []
        self.limits = reachable_span(survey.chart, request.distances)
        self._look()

    def _look(self) -> None:
        self.survey.check(self.sampler.samples, self.sampler.errors)
        view = self.survey.view(self.sampler.samples)
        self.u, self.remainder = view.u, self.survey.remainder(view)
        self.size = self.survey.size(view) or 1e-300
        self.slack = self.request.slack * self.size
        noise = self.slack + 16 * EPSILON * np.abs(view.values).max(axis=1)
        sizes = np.abs(self.remainder).max(axis=1)
        self.sizes = np.where(sizes > noise, sizes, 0)
        self.constant = not np.ptp(view.values, axis=0).any()

    def _sample(self, u: FloatArray) -> None:
        if len(u):
            self.sampler.at(self.survey.chart, u)
            self._look()

    def _error(self, trial: Fit) -> float:
        error = float(trial.errors(self.u, self.remainder).max()) / self.size
        return math.inf if math.isnan(error) else error

    def _norm_errors(self) -> FloatArray:
        """Return the log of the error that each rule would make if d were no limit."""
        # The few samples so far may all have missed what the middle holds.
        u, sizes = [0.0, *self.u], [self.size / 10, *self.sizes]
        for sign, limit in zip(OUTWARD, self.limits, strict=True):
            # Between the outermost sample that matters and the next, carry on its decay.
            v, side = (self.u * sign)[:: int(sign)], self.sizes[:: int(sign)]
            above = np.flatnonzero((side > 0) & (v > 3))
            if not above.size:
                continue
            last = above[-1]
            before = above[v[above] < 0.8 * v[last]]
            start, top = (v[before[-1]], side[before[-1]]) if before.size else (0, self.size)
            rate = max(math.log(top / side[last]) / (v[last] - start), 0.0)
            stop = v[last + 1] if last + 1 < len(v) else 1.5 * abs(limit)
            step = min(stop - v[last], math.log(side[last] / self.slack) / max(rate, 1e-9))
            u.append(sign * (v[last] + step))
            sizes.append(side[last] * math.exp(-rate * step))
        return self.menu.norm_errors(np.array(u), np.array(sizes) / self.size)

    def _try(self, choice: Choice) -> Fit:
        frame, chart = choice.frame, self.survey.chart
        self._sample(frame.u(choice.nodes))
        placement = Placement(frame, choice.nodes, self.u)
        ghost_sizes = placement.ghost_sizes(self.u, self.sizes)
        helpers = placement.helpers(chart, self.request.distances, ghost_sizes, self.slack)
        if len(helpers):
            self._sample(helpers)
            placement = Placement(frame, choice.nodes, self.u)
        trial = fit(placement, self.u, self.remainder, self.slack)
        self._sample(untested(frame, trial.nodes, np.setdiff1d(self.u, trial.used), self.limits))
        # A faint pole close to the axis shows at the tests only a tenth as large as it is.
        if 0.03 < self._error(trial) / self.request.rtol <= 1:
            self._hunt(trial, gaps=2, patience=1)
        return trial

    def _hunt(self, trial: Fit, gaps: int, patience: int) -> None:
        """Close in on the worst error: that of a kink or a pole is far above its neighbours'.

        The `gaps` on each side of it are sampled. Then the error's envelope, which has no zeros
        at the nodes to hide behind, is climbed until `patience` steps in a row gain nothing.
        """

        def summit() -> tuple[FloatArray, float]:
            """Return the u of the highest test between its neighbours, and its height."""
            spare = ~np.isin(self.u, trial.used)
            u = self.u[spare]
            heights = trial.errors(u, self.remainder[spare], least_arch=1e-6)
            top = int(heights.argmax())
            return u[np.clip([top - 1, top, top + 1], 0, len(u) - 1)], float(heights[top])

        worst = self.u[[trial.errors(self.u, self.remainder).argmax()]]
        middle = np.floor(positions(trial.frame, trial.nodes, worst)) + 0.5
        self._sample(at_positions(trial.frame, trial.nodes, middle + np.arange(-gaps, gaps + 1)))
        (u, height), stale = summit(), 0
        while stale < patience and self.sampler.calls + 40 <= MAX_CALLS:
            # Not quite the middle, where a node often is.
            self._sample(0.47 * u[[0, 2]] + 0.53 * u[1])
            before, (u, height) = height, summit()
            stale = 0 if height > 1.05 * before else stale + 1

    def run(self) -> Fit:
        """Return the first fit that passes its tests, or else the best within the budget."""
        rules, allowed, rtol = self.menu, self.allowed.copy(), self.request.rtol
        target, floor = math.log(max(rtol / _MARGIN, 3e-15)), max(rtol, 3e-14)
        # Samples that are all alike may have missed a narrow feature, so look closely once.
        unresolved = -(min(self.reach, 0.25) if self.constant else self.reach) * rules.resolution
        trials: dict[int, Fit] = {}
        error, size = math.inf, 0
        while len(trials) < _MAX_TRIES:
            allowed &= self.sampler.calls + 1.3 * rules.n + _RESERVE <= MAX_CALLS
            if not allowed.any():
                break
            in_tails = self._norm_errors()
            expected = np.maximum(in_tails, unresolved)
            # A large error says nothing of how far there is to go. So go by steps, and by rules
            # that are good enough in the tails to succeed if g turns out to be resolved.
            steps = allowed & (size < rules.n) & (rules.n <= 2.6 * size) & (in_tails <= target)
            candidates = steps if error > 1e-3 and steps.any() else allowed
            index = rules.best(candidates, expected, target)
            if rules.n[index] <= size and expected[index] > math.log(error / 3):
                break
            trial = trials[index] = self._try(rules.choice(index))
            error, size, allowed[index] = self._error(trial), len(trial.nodes), False
            self.history.append((size, error))
            if error <= floor or not all(end.found for end in self.survey.ends):
                break
            if self._norm_errors()[index] < math.log(error / 10):  # so the resolution was too low
                resolution, unresolved = self._learn(trials)
                highest = resolution[allowed].max(initial=0)
                allowed &= resolution >= min(1.15 * resolution[index], highest)
            else:  # the tails hid it, but the resolution was at least as good as they were
                unresolved = unresolved * max(1, math.log(error / 100) / min(unresolved[index], -1))
        # Where all fail alike, as at a pole, the latest is the best away from the fault.
        least = min(map(self._error, trials.values()))
        leeway = 1 if least <= rtol else 2
        best = [trial for trial in trials.values() if self._error(trial) <= leeway * least][-1]
        if self._error(best) > floor:
            self._hunt(best, gaps=5, patience=12)
        return best

    def _learn(self, trials: dict[int, Fit]) -> tuple[FloatArray, FloatArray]:
        """Return each rule's resolution where the last try was worst, and its log error there."""
        *earlier, (index, trial) = trials.items()
        errors = trial.errors(self.u, self.remainder) / self.size
        worst = int(np.argmax(errors))
        resolution = self.menu.resolution_at(self.u[worst]) + 1
        # With no resolution at all, the error would be as large as g is thereabouts.
        near = np.abs(self.u - self.u[worst]) <= 2 + 0.2 * abs(self.u[worst])
        level = math.log(min(errors[worst], 0.3))
        local = math.log(self.sizes[near].max() / self.size + 1e-300)
        reach = max(local - level, 1.2) / resolution[index]
        for other, before in earlier[-1:]:
            if resolution[index] > 1.1 * resolution[other]:
                fall = math.log(min(self._error(before), 0.3)) - level
                reach = max(fall / (resolution[index] - resolution[other]), reach / 3)
        expected = level - reach * (resolution - resolution[index])
        # Elsewhere, nothing speaks for fewer nodes than this try had.
        coarser = self.menu.resolution < 0.9 * self.menu.resolution[index]
        return resolution, np.where(coarser, np.maximum(expected, level), expected)
