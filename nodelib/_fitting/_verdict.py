"""What plans take from the judge."""

from .._judge import ROUNDING

__all__ = ["ROUNDING"]
