"""Rooms are entered by their front doors. import-linter checks the direction of the imports."""

import ast
import subprocess
import sys

import pytest
from truth import DATA, ROOT

WINGS = {"_runtime", "_making", "_targets"}  # those that have rooms
SOURCES = [*(ROOT / "nodelib").rglob("*.py"), *(ROOT / "builder").rglob("*.py")]


def imported(path):
    """Yield the absolute name, in parts, of each module that a file imports from."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            module = (*base, *(node.module.split(".") if node.module else ()))
            yield module
            yield from ((*module, alias.name) for alias in node.names if alias.name[0] == "_")


def test_no_import_reaches_into_another_room():
    intrusions = [
        (path.name, ".".join(module))
        for path in SOURCES
        for module in imported(path)
        if module[0] in ("nodelib", "builder")
        and len(module) > (depth := 2 + bool(WINGS.intersection(module[1:2])))
        and module[1] != "_public"
        and not module[depth].startswith("__")
        and module[:depth] != path.relative_to(ROOT).parts[:depth]
    ]
    assert not intrusions


def test_the_runtime_never_imports_the_builder():
    runtime = [path for path in SOURCES if ROOT / "nodelib" in path.parents]
    assert not [path for path in runtime for module in imported(path) if "builder" in module[0]]


def test_every_room_is_a_package_and_so_is_installed():
    assert [path for path in SOURCES if not (path.parent / "__init__.py").exists()] == []


def test_a_first_lookup_loads_no_library_that_it_can_do_without():
    code = (
        "import sys, numpy, h5py; before = set(sys.modules); import nodelib; "
        "nodelib.lookup(nodelib.Gaussian(), 1, n=11); print(*set(sys.modules) - before)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"hashlib", "csv", "click"}.intersection(loaded)


@pytest.mark.parametrize(
    ("use", "rooms"),
    [
        ("nodelib.lookup('w1', n=11)", ""),
        (
            f"nodelib.load({str(DATA / 'approximation-v1.h5')!r})(0.5)",
            "_evaluation _models",
        ),
    ],
)
def test_looking_up_and_loading_pay_for_nothing_else(use, rooms):
    packages = "(name for name, module in sys.modules.items() if '__path__' in vars(module))"
    code = f"import sys, nodelib; {use}; print(*{packages})"
    printed = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    loaded = {name.split(".")[-1] for name in printed if name.startswith("nodelib.")}
    assert loaded == {"_runtime", "_base", "_store", "_rules", "_public", *rooms.split()}
