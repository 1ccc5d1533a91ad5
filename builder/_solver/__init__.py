"""From a space and n to a finished rule.

`energy_nodes` and `optimal_nodes` solve in float64. `build_rule` starts from them, refines to any
number of digits, and has the bounds proven.
"""

from ._blaschke import Blaschke, unwrap
from ._energy import energy_nodes
from ._optimal import optimal_nodes
from ._solve import build_rule

__all__ = ["Blaschke", "build_rule", "energy_nodes", "optimal_nodes", "unwrap"]
