"""Imports run one way, and the public names are a promise."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name

from support import ROOT

import islands

# A part may import only from parts that come before it. Other modules are plain helpers.
LAYERS = [
    "topologies", "kernels", "adapters", "problems", "methods", "engine", "arguments", "optimize",
    "optima", "coevolution", "studies", "cli",
]  # fmt: skip


def modules():
    for folder, prefix in (
        ("islands", ()),
        ("kernels", ("islands",)),
        ("topologies", ("islands",)),
    ):
        for path in (ROOT / folder).rglob("*.py"):
            parts = (*prefix, *path.relative_to(ROOT).with_suffix("").parts)
            yield ".".join(parts).removesuffix(".__init__"), ".".join(parts[:-1]), path


def imports():
    """Of each module, also those inside functions."""
    found = {name: (package, ast.parse(path.read_text())) for name, package, path in modules()}
    graph = {name: set() for name in found if name != "islands"}
    for name in graph:
        package, tree = found[name]
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                base = resolve_name("." * node.level + (node.module or ""), package)
                named = {f"{base}.{alias.name}" for alias in node.names}
                graph[name] |= {one if one in found else base for one in named} & found.keys()
    return graph


def test_imports_have_no_cycle():
    assert len(list(TopologicalSorter(imports()).static_order())) > 100


def test_imports_run_down_the_layers():
    for name, used in imports().items():
        own, parts = name.split(".")[1], {other.split(".")[1] for other in used}
        if own in ("kernels", "topologies"):
            assert parts <= {own}, name
        elif own in LAYERS:
            assert not parts & set(LAYERS[LAYERS.index(own) + 1 :]), name


def test_public_names():
    public = {
        islands: "ABC CMAES DE GA PBIL PSO SHADE NichingDE Bits Isolation Migration Panmixia "
        "minimize maximize find_optima coevolve speedup compare load Result OptimaResult "
        "CoevolutionResult History State Speedup Comparison InputError WorkerError __version__ "
        "problems topologies",
        islands.problems: "Game Problem get names peak_ratio success_ratio",
        islands.topologies: "complete hypercube random_ring ring star torus",
    }
    for module, names in public.items():
        assert sorted(module.__all__) == sorted(names.split())
        assert all(hasattr(module, name) for name in module.__all__)
