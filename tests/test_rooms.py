"""Rooms are entered by their front doors. import-linter checks the direction of the imports."""

import ast
import functools
import graphlib
import shutil
import subprocess
import sys

import pytest
from truth import DATA, ROOT

WINGS = {"_runtime", "_making", "_targets"}  # those that have rooms
SOURCES = [*(ROOT / "nodelib").rglob("*.py"), *(ROOT / "builder").rglob("*.py")]


@functools.cache
def parsed(path):
    return ast.parse(path.read_text("utf-8"))


def imported(path):
    """Yield the absolute name, in parts, of each module that a file imports from."""
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(parsed(path)):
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


def runtime_imports(node):
    """Yield the imports below a node, lazy ones too, but not those only for type checkers."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.Import | ast.ImportFrom):
            yield child
        elif isinstance(child, ast.If) and ast.unparse(child.test).endswith("TYPE_CHECKING"):
            yield from runtime_imports(ast.Module(child.orelse, []))
        else:
            yield from runtime_imports(child)


def import_graph():
    def name(path):
        parts = path.relative_to(ROOT).with_suffix("").parts
        return parts[:-1] if parts[-1] == "__init__" else parts

    graph = {name(path): set() for path in SOURCES}
    for path in SOURCES:
        package = path.relative_to(ROOT).parts[:-1]
        for node in runtime_imports(parsed(path)):
            for alias in node.names:
                module = tuple(alias.name.split("."))
                if isinstance(node, ast.ImportFrom):
                    base = package[: len(package) + 1 - node.level] if node.level else ()
                    base += tuple(node.module.split(".")) if node.module else ()
                    module = base + module if base + module in graph else base
                if module in graph:
                    graph[name(path)].add(module)
    return graph


def test_there_is_no_import_circle_even_inside_a_room():
    graph = import_graph()
    assert ("nodelib", "_public", "_interpolant") in graph["nodelib", "_public", "_rule"]  # lazy
    graphlib.TopologicalSorter(graph).prepare()


WITHOUT_THE_OTHER_WINGS = """
import os, pickle, numpy as np, nodelib
assert nodelib.__file__.startswith(os.getcwd())
rule = nodelib.lookup(nodelib.Gaussian(), d=2, tol=1e-14)
p = rule.interpolate(lambda x: np.exp(-x * x) * np.cos(x))
assert abs(pickle.loads(pickle.dumps(p))(1.0) - np.exp(-1) * np.cos(1)) < 1e-13
assert nodelib.lookup(nodelib.SingleExp(0.9, 0.56), 3.09, tol=1e-9, exact=True).n == 69
os.chdir({data!r})
assert abs(nodelib.load("approximation-v1.h5")([0.25])[0] - 0.5) < 1e-12
for name in os.listdir():
    if name.startswith(("approximation", "surface")) and name.endswith(".h5"):
        f = pickle.loads(pickle.dumps(nodelib.load(name)))
        point = np.clip(0.5, *np.reshape(f.domain, (-1, 2)).T)
        assert not np.isnan(f(*point[:, None], outside="nan")).any() or "region" in repr(f), f
for name in "surface-v1.h5", "surface-compiled-v1.h5":
    assert abs(nodelib.load(name)(0.25, 1.75) - 0.25) < 1e-4
"""


def test_production_needs_only_the_runtime_and_the_public_wing(tmp_path):
    others = shutil.ignore_patterns("_making", "_targets", "_commands", "__pycache__", "csrc")
    shutil.copytree(ROOT / "nodelib", tmp_path / "nodelib", ignore=others)
    (tmp_path / "tables").symlink_to(ROOT / "tables")
    assert {path.name for path in tmp_path.glob("nodelib/*/") if path.is_dir()} == {
        "_runtime",
        "_public",
    }
    # An editable install would otherwise lend the missing wings.
    alone = "import sys; sys.meta_path[:] = [m for m in sys.meta_path if 'ditable' not in repr(m)]"
    code = alone + WITHOUT_THE_OTHER_WINGS.format(data=str(DATA))
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path.resolve(), check=True)
