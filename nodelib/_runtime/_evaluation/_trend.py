"""The part of a function that does not decay at the ends, and so is kept out of the interpolant.

With s = 1/(1 + exp(-u)), a function is written as

    g = s**growth[0] * (1 - s)**growth[1] * (blend + remainder),
    blend = limits[0] * (1 - s) + limits[1] * s + logs[0] * log(s) + logs[1] * log(1 - s).
"""

from dataclasses import dataclass

import numpy as np

from nodelib._runtime._base import FloatArray

from ._chart import softplus, times_exp


def _log_envelope(growth: tuple[float, float], u: FloatArray) -> FloatArray:
    return np.asarray((-growth[0] * softplus(-u) - growth[1] * softplus(u))[:, None])


def envelope(growth: tuple[float, float], u: FloatArray) -> FloatArray:
    """Return the blow-ups' factor, as a column."""
    return np.asarray(np.exp(_log_envelope(growth, u)))


@dataclass(frozen=True, eq=False)
class Trend:
    """`limits` and `logs` have a row for each end, and a column for each real component."""

    growth: tuple[float, float]  # negative for a blow-up; positive for a decay that is divided out
    limits: FloatArray
    logs: FloatArray

    def log_envelope(self, u: FloatArray) -> FloatArray:
        return _log_envelope(self.growth, u)

    def blend(self, u: FloatArray) -> FloatArray:
        logs = -np.column_stack([softplus(-u), softplus(u)])
        return np.asarray(np.exp(logs) @ self.limits[::-1] + logs @ self.logs)

    def blend_slope(self, u: FloatArray) -> FloatArray:
        s, s_bar = np.exp(-softplus(-u))[:, None], np.exp(-softplus(u))[:, None]
        rise = self.limits[1] - self.limits[0]
        return np.asarray(s * s_bar * rise + s_bar * self.logs[0] - s * self.logs[1])

    def restore(self, u: FloatArray, remainder: FloatArray) -> FloatArray:
        """Return g from its remainder."""
        bounded = remainder + self.blend(u)
        if not any(self.growth):
            return bounded
        return times_exp(bounded, _log_envelope(self.growth, u))

    def end_values(self) -> FloatArray:
        """Return the limits of g itself, which may be infinite."""
        infinite = np.where(self.logs != 0, -self.logs, self.limits)
        values = np.where(self.logs != 0, np.copysign(np.inf, infinite), self.limits)
        # A blow-up times a limit of 0 could be anything.
        blown = np.where(infinite == 0, np.nan, np.copysign(np.inf, infinite))
        growth = np.array(self.growth)[:, None]
        return np.where(growth < 0, blown, np.where(growth > 0, 0.0, values))
