"""The package's shape, as docs/architecture.md states it."""

import ast
from importlib import import_module
from pathlib import Path

import trestore

LAYERS = ["cli", "jobs", "media", "restore", "estimate", "solvers", "operators", "tensor"]
LAYERS += ["compiled", "lazy", "progress", "threads", "errors"]
STEPS = "intake", "identify", "plan", "solve", "paper"
ROOT = Path(trestore.__file__).parent


def imports():
    """For each name that is imported from the package: the importer's folder, and its parts."""
    for path in ROOT.rglob("*.py"):
        layer = path.relative_to(ROOT).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                above = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                names = ((above + alias.name).split(".") for alias in node.names)
                yield from (
                    (layer, name[1:]) for name in names if name[0] == "trestore" and name[1:]
                )


def test_imports_point_down():
    pairs = {(layer, name[0]) for layer, name in imports() if {layer, name[0]} <= {*LAYERS}}
    assert ("cli", "jobs") in pairs
    assert not [pair for pair in pairs if LAYERS.index(pair[0]) > LAYERS.index(pair[1])]
    assert {used for layer, used in pairs if layer == "media"} == {"media", "errors"}


def test_jobs_and_commands_know_only_the_front_of_restore():
    used = {
        tuple(name[1:])
        for layer, name in imports()
        if layer in ("jobs", "cli") and name[0] == "restore"
    }
    assert ("pipeline", "restore") in used
    assert not [name for name in used if name[0] in STEPS]
    # Of clips and bursts, only what their packages export.
    for package, name, *_ in (name for name in used if name[0] in ("clips", "burst")):
        assert name in import_module(f"trestore.restore.{package}").__all__


def test_only_the_pipeline_solves():
    """So whatever is restored, for a user, a benchmark or training, is restored in one way."""
    folders = [ROOT, *(Path(__file__).parents[1] / name for name in ("benchmarks", "training"))]
    callers = [
        path.name
        for folder in folders
        for path in folder.rglob("*.py")
        if "restore.solve.assemble" in path.read_text(encoding="utf-8")
    ]
    assert callers == ["pipeline.py"]
