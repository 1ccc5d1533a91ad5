"""An estimate of the norm sup|g/w| on a strip, from complex calls of g.

The strip is covered with *tiles*, out to the *reach*, where g or w underflows. Cauchy's theorem
tests that g/w is analytic on each. Its largest modulus then lies on the tiles' sides, provided that
it has stopped growing by the reach.
"""

from ._norm import estimate_norm

__all__ = ["estimate_norm"]
