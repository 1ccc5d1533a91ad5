"""Build the optional C kernel. Everything else is declared in pyproject.toml."""

import os
import sys
import sysconfig
from glob import glob

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# The buffer protocol joined the stable ABI in 3.11, and free-threaded builds have no stable ABI.
STABLE_ABI = sys.version_info >= (3, 11) and not sysconfig.get_config_var("Py_GIL_DISABLED")


class BuildKernel(build_ext):
    def build_extension(self, ext: Extension) -> None:
        if self.compiler.compiler_type != "msvc":
            # Never -ffast-math: it breaks the rounding tricks and sets flush-to-zero on load.
            ext.extra_compile_args = ["-O3", "-g0", "-ffp-contract=fast", "-fno-math-errno"]
            ext.libraries = ["m"]
        super().build_extension(ext)


setup(
    ext_modules=[
        Extension(
            "nodelib._kernel",
            sources=sorted(glob("nodelib/_evaluation/csrc/*.c")),
            depends=sorted(glob("nodelib/_evaluation/csrc/*.h")),
            define_macros=[("Py_LIMITED_API", "0x030B0000")] if STABLE_ABI else [],
            py_limited_api=STABLE_ABI,
            optional=not os.environ.get("NODELIB_REQUIRE_KERNEL"),
        )
    ],
    cmdclass={"build_ext": BuildKernel},
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if STABLE_ABI else {},
)
