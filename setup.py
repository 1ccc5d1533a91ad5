"""List the packages, and build the optional C kernel. All else is declared in pyproject.toml."""

import os
import re
import sys
import sysconfig
from glob import glob

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

# The buffer protocol joined the stable ABI in 3.11, and free-threaded builds have no stable ABI.
STABLE_ABI = sys.version_info >= (3, 11) and not sysconfig.get_config_var("Py_GIL_DISABLED")

# The kernel needs IEEE arithmetic as it is written. Flags that forbid this come from CFLAGS,
# LDFLAGS or Python's own build. They are dropped from the link too, where some add code that
# changes the floating-point mode of the whole process. csrc/kernel.h refuses any that get through.
UNSAFE = re.compile(
    r"-Ofast|-mfpmath=.*|-mpc\d+|-mdaz-ftz|-ffp-model=.*|-fdenormal-fp-math=.*|-ffp-eval-method=.*"
    r"|-f(fast-math|unsafe-math-optimizations|associative-math|reciprocal-math|finite-math-only"
    r"|approx-func|no-signed-zeros|no-honor-nans|no-honor-infinities|single-precision-constant)"
)
# On 32-bit x86, compilers use the x87 unless they are told otherwise.
X86_32 = sys.maxsize < 2**32 and re.search(r"(i.86|x86_64|win32)$", sysconfig.get_platform())
SAFE = ["-O3", "-fno-fast-math", *(["-msse2", "-mfpmath=sse"] if X86_32 else [])]


class BuildKernel(build_ext):
    def build_extension(self, ext: Extension) -> None:
        if self.compiler.compiler_type == "msvc":
            ext.extra_compile_args = ["/fp:precise"]
        else:
            for name in "compiler_so", "linker_so":
                command = getattr(self.compiler, name)
                setattr(
                    self.compiler, name, [word for word in command if not UNSAFE.fullmatch(word)]
                )
            ext.extra_compile_args = [*SAFE, "-g0", "-ffp-contract=fast", "-fno-math-errno"]
            ext.extra_link_args = SAFE
            ext.libraries = ["m"]
        super().build_extension(ext)


setup(
    packages=[
        *find_packages(include=["nodelib", "nodelib.*"]),
        "nodelib.tables",
        *(f"nodelib_{name}" for name in find_packages(include=["builder", "builder.*"])),
    ],
    ext_modules=[
        Extension(
            "nodelib._kernel",
            sources=sorted(glob("nodelib/_runtime/_evaluation/csrc/*.c")),
            depends=sorted(glob("nodelib/_runtime/_evaluation/csrc/*.h")),
            define_macros=[("Py_LIMITED_API", "0x030B0000")] if STABLE_ABI else [],
            py_limited_api=STABLE_ABI,
            optional=not os.environ.get("NODELIB_REQUIRE_KERNEL"),
        )
    ],
    cmdclass={"build_ext": BuildKernel},
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if STABLE_ABI else {},
)
