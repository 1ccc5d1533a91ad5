"""The main job on an installed nodelib. Usage: smoke.py compiled | numpy"""

import math
import sys
import tempfile
from pathlib import Path

import nodelib

assert "site-packages" in nodelib.__file__, nodelib.__file__
assert (nodelib.backend() == "numpy") == (sys.argv[1] == "numpy"), nodelib.backend()
assert nodelib.lookup("w5", n=101).error_bound < 1e-28
with tempfile.TemporaryDirectory() as folder:
    nodelib.approximate(math.sqrt, (0, 1)).save(Path(folder, "f.h5"))
    assert abs(nodelib.load(Path(folder, "f.h5"))(0.25) - 0.5) < 1e-12
print(f"installed nodelib works on {nodelib.backend()}")
