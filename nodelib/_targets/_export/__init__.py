"""A compiled result as source code that stands alone: C, Fortran, and Python for Numba.

`_description.py` says once how a point is evaluated, in the terms of `_code.py`. The languages only
print that, and add their public functions.
"""

from ._export import export
from ._python import python_source

__all__ = ["export", "python_source"]
