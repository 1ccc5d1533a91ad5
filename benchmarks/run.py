"""The benchmarks, on one thread unless stated. It prints Markdown.

With no part it runs `peers`, which is the table of docs/benchmarks.md.
"""

import os

# Before NumPy is loaded, here and in the processes that are timed.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import argparse
import importlib
import platform
from importlib.metadata import version

import nodelib

PARTS = ("peers", "kernel", "calls", "workers", "eval", "quantile", "builder", "rounding")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--plot", default="benchmark.png", help="where the peers' plot goes")
    arguments = parser.parse_args()
    for part in set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {part!r}")
    parts = arguments.parts or ["peers"]
    names = ["numpy", "scipy", *["treeweave", "baobzi", "chebfun"] * ("peers" in parts)]
    libraries = ", ".join(f"{name} {version(name)}" for name in names)
    print(f"Python {platform.python_version()}, {libraries}; back end {nodelib.backend()}")
    for part in parts:
        module = importlib.import_module(f"bench_{part}")
        module.main(*[arguments.plot] * (part == "peers"))


if __name__ == "__main__":
    main()
