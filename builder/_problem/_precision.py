"""How much precision the work on a rule needs."""

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import flint
import mpmath as mp

from nodelib._runtime._base import FloatArray

from .._errors import BuildError
from ._potential import Problem, pairwise_gaps

# Nodes are right to this many digits beyond those stored. What is stored is then the correctly
# rounded solution, whichever BLAS, processor or number of threads led there.
GUARD_DIGITS = 10

# The precisions of mpmath and flint are global, and a Dask worker may run several threads.
_LOCK = threading.RLock()


def spare_bits(problem: Problem, nodes: FloatArray) -> int:
    """Return the bits that cancel in the numerator of B: about log2 of the largest λ."""
    log_lambda = problem.kernel(pairwise_gaps(nodes)).sum(axis=1).max()
    if not log_lambda < 660:
        raise BuildError(f"λ reaches 1e{log_lambda / math.log(10):.0f}, past float64; lower n")
    return int(log_lambda / math.log(2)) + 40


@contextmanager
def working_precision(digits: int, spare: int) -> Iterator[None]:
    """Set mpmath and flint for a rule of `digits` digits in which `spare` bits cancel."""
    with _LOCK, mp.workdps(digits + GUARD_DIGITS + 12):
        before, flint.ctx.prec = flint.ctx.prec, mp.mp.prec + spare
        try:
            yield
        finally:
            flint.ctx.prec = before
