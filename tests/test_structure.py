"""Imports run one way, folders stay small, and the public names are a promise."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from importlib.util import resolve_name

from support import ROOT

import islands

# A part may import only from parts that come before it.
LAYERS = [
    "version", "errors", "notes", "settings", "topologies", "kernels", "system", "files", "space",
    "compilation", "exchange", "objectives", "programs", "problems", "records", "methods", "custom",
    "storage", "display", "results", "engine", "api", "studies", "cli", "__main__",
]  # fmt: skip


def modules():
    for folder, prefix in (
        ("islands", ()),
        ("kernels", ("islands",)),
        ("topologies", ("islands",)),
    ):
        for path in (ROOT / folder).rglob("*.py"):
            parts = (*prefix, *path.relative_to(ROOT).with_suffix("").parts)
            tree = ast.parse(path.read_text(encoding="utf-8"))
            yield ".".join(parts).removesuffix(".__init__"), ".".join(parts[:-1]), tree


def imported(package, tree):
    """Also inside functions."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from ((base, f"{base}.{alias.name}") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from ((alias.name, alias.name) for alias in node.names)


def imports():
    found = {name: list(imported(package, tree)) for name, package, tree in modules()}
    return {
        name: {one if one in found else base for base, one in pairs} & found.keys() - {"islands"}
        for name, pairs in found.items()
        if name != "islands"
    }


def test_imports_have_no_cycle():
    assert len(list(TopologicalSorter(imports()).static_order())) > 100


def test_imports_run_down_the_layers():
    upward = [
        (name, other)
        for name, used in imports().items()
        for other in used
        if LAYERS.index(other.split(".")[1]) > LAYERS.index(name.split(".")[1])
    ]
    assert not upward


def test_folders_stay_small():
    sizes = Counter(package for _, package, _ in modules())
    assert sizes["islands"] <= 8 and max(sizes.values()) <= 16, sizes


def test_one_folder_uses_numbas_internals():
    inner = ("numba.core", "numba.np", "numba.cpython", "numba.extending", "llvmlite")
    users = {
        package
        for _, package, tree in modules()
        if any(name.startswith(inner) for _, name in imported(package, tree))
    }
    assert users == {"islands.kernels.compiler"}


def test_public_names():
    public = {
        islands: "ABC CMAES DE GA PBIL PSO SHADE NichingDE Bits Isolation Migration Panmixia "
        "minimize maximize find_optima coevolve speedup compare load Result OptimaResult "
        "CoevolutionResult History State Speedup Comparison InputError WorkerError __version__ "
        "problems topologies Real Integer Choice Permutation Search find_front FrontResult "
        "ObjectiveWarning scipy_method least_squares FitResult AskTell NSGA2 NSGA3 SMSEMOA "
        "Program ProgramError",
        islands.problems: "Game Problem get names peak_ratio success_ratio",
        islands.topologies: "complete hypercube random_ring ring star torus",
    }
    for module, names in public.items():
        assert sorted(module.__all__) == sorted(names.split())
        assert all(hasattr(module, name) for name in module.__all__)
