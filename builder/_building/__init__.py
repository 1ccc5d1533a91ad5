"""From a grid file to a table file, by a build that can be stopped and resumed.

A *grid* lists the rules that a table should hold. A *ladder* is the rules of one space and kind
for rising n. The *journal* keeps finished rules until `build_table` has written all.
"""

from ._build import build_table, is_vacant
from ._forecast import check_reachable
from ._grid import DEFAULT_DIGITS, Grid, Ladder, parse_grid, read_grid

__all__ = [
    "DEFAULT_DIGITS",
    "Grid",
    "Ladder",
    "build_table",
    "check_reachable",
    "is_vacant",
    "parse_grid",
    "read_grid",
]
