"""An estimate of the norm sup|g/w| on a strip, from complex calls of g.

The strip is covered with rectangular tiles, out to where g or w underflows. Cauchy's theorem tests
that g/w is analytic on each. Its largest modulus then lies on the tiles' sides, provided that it
has stopped growing by the last.
"""

from ._norm import estimate_norm

__all__ = ["estimate_norm"]
