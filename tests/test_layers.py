"""The layout that docs/architecture.md describes. Late imports, and those for types alone, count too."""

import ast
import graphlib
from pathlib import Path

import pytest

import netzoom

ROOT = Path(netzoom.__file__).parent
# Within each package, a part may import only from the rows below its own.
LAYERS = {
    "": [
        {"__main__"},
        {"cli"},
        {"workbench"},
        {"studies", "steering", "live"},
        {"planning"},
        {"plots", "runs"},
        {"engines"},
        {"partitioning"},
        {"excerpt"},
        {"model", "results"},
        {"workload"},
        {"routing"},
        {"topology"},
        {"scenario"},
        {"files", "formulas"},
        {"compiled"},
        {"support"},
    ],
    "engines": [
        {"auto", "genesis", "hybrid"},
        {"packet", "flow", "analytic"},
        {"base", "features", "tcp"},
        {"difference"},
    ],
    "engines.flow": [{"fluid", "guts"}, {"base"}, {"build"}, {"streams"}, {"ledger", "paths"}],
    "engines.packet.plug_ins": [{"aqm", "control", "domains", "pcap"}],
}


def _name(file):
    return ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix("__init__").rstrip(".")


TREES = {
    _name(file): ast.parse(file.read_bytes())
    for file in ROOT.rglob("*.py")
    if "examples" not in file.parts[len(ROOT.parts) :]
}


def _imported(tree):
    """Full names, as far as the imported thing itself."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def _own_modules(tree):
    names = [name.removeprefix("netzoom.") for name in _imported(tree) if name.startswith("netzoom.")]
    return {name if name in TREES else name.rpartition(".")[0] for name in names}


IMPORTS = {module: _own_modules(tree) for module, tree in TREES.items()}
EDGES = [(module, target) for module, targets in IMPORTS.items() for target in targets]
PACKAGES = [_name(file) for file in ROOT.rglob("__init__.py")]


def _within(module, package):
    return f"{module}.".startswith(f"{package}.")


def _part(module, package):
    """The module or subpackage of `package` that holds `module`, if any."""
    prefix = f"{package}." if package else ""
    return module.removeprefix(prefix).split(".")[0] if module.startswith(prefix) else ""


def _edges_between_parts(package):
    parts = ((_part(module, package), _part(target, package), module, target) for module, target in EDGES)
    return [edge for edge in parts if edge[0] and edge[1] and edge[0] != edge[1]]


@pytest.mark.parametrize("package", LAYERS)
def test_imports_point_down(package):
    depth = {part: row for row, parts in enumerate(LAYERS[package]) for part in parts}
    assert {_part(module, package) for module in TREES} - {""} == depth.keys()
    edges = _edges_between_parts(package)
    assert [
        f"{module} imports {target}" for own, other, module, target in edges if depth[other] <= depth[own]
    ] == []


def test_no_modules_import_each_other():
    graphlib.TopologicalSorter(IMPORTS).prepare()


@pytest.mark.parametrize("package", [name for name in PACKAGES if name.startswith("engines")])
def test_no_parts_of_an_engine_import_each_other(package):
    sorter = graphlib.TopologicalSorter()
    for own, other, _, _ in _edges_between_parts(package):
        sorter.add(own, other)
    sorter.prepare()


def test_others_reach_the_packet_engine_through_its_interface():
    entering = [(m, t) for m, t in EDGES if _within(t, "engines.packet") and not _within(m, "engines.packet")]
    assert {target for _, target in entering} == {"engines.packet.api"}


def test_tcp_knows_nothing_of_the_simulator():
    used = {target for module, target in EDGES if _within(module, "engines.tcp")}
    allowed = ("engines.tcp", "scenario.tcp", "compiled", "formulas", "support")
    assert [target for target in used if not any(_within(target, package) for package in allowed)] == []


def test_only_compiled_knows_numba():
    knowing = [
        m for m, tree in TREES.items() if {n.split(".")[0] for n in _imported(tree)} & {"numba", "llvmlite"}
    ]
    assert {_part(module, "") for module in knowing} == {"compiled"}


def test_only_the_command_line_prints():
    def prints(tree):
        calls = [n for n in ast.walk(tree) if isinstance(n, ast.Call) and ast.unparse(n.func) == "print"]
        targets = [
            ast.unparse(next((k.value for k in c.keywords if k.arg == "file"), ast.Name("sys.stdout")))
            for c in calls
        ]
        return {"sys.stdout", "sys.stderr"} & set(targets)

    assert {_part(module, "") for module, tree in TREES.items() if prints(tree)} == {"cli"}


def test_packages_hold_no_logic():
    definitions = ast.FunctionDef | ast.ClassDef | ast.For | ast.While
    assert [name for name in PACKAGES if any(isinstance(n, definitions) for n in ast.walk(TREES[name]))] == []


def test_every_public_name_resolves():
    assert all(getattr(netzoom, name) for name in netzoom.__all__)
