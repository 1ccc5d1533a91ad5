"""The benchmarks, on one thread unless stated. It prints Markdown.

With no part it runs `peers` and `compiled`, which compare one variable with its peers.
"""

import os

# Before NumPy is loaded, here and in the processes that are timed.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import argparse
import importlib
import platform
import re
from importlib.metadata import version
from pathlib import Path

import nodelib

# Every bench_PART.py beside this file is a part.
PARTS = sorted(path.stem[len("bench_") :] for path in Path(__file__).parent.glob("bench_*.py"))
PEERS = {
    "peers": ["treeweave", "baobzi", "chebfun"],
    "compiled": ["treeweave"],
    "cells": ["treeweave", "baobzi"],
    "three": ["treeweave", "baobzi", "teneva"],
    "fronts": ["treeweave"],
}


def processor() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return found[1] if found else platform.processor()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}")
    parser.add_argument("--plot", default="benchmark.png", help="where the peers' plot goes")
    arguments = parser.parse_args()
    for part in set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {part!r}")
    parts = arguments.parts or ["peers", "compiled"]
    names = ["numpy", "scipy", *dict.fromkeys(name for p in parts for name in PEERS.get(p, ()))]
    libraries = ", ".join(f"{name} {version(name)}" for name in names)
    print(processor())
    print(f"Python {platform.python_version()}, {libraries}; back end {nodelib.backend()}")
    for part in parts:
        module = importlib.import_module(f"bench_{part}")
        module.main(*[arguments.plot] * (part == "peers"))


if __name__ == "__main__":
    main()
