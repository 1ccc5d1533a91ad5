"""Checks of finished tables, from their stored numbers alone. Nothing here imports the solver.

`verify_table` proves the rules again, and the two `differences` compare tables.
"""

from ._diff import origin_differences, rule_differences
from ._verify import verify_table

__all__ = ["origin_differences", "rule_differences", "verify_table"]
