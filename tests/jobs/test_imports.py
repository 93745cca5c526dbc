"""No module may reach itself through its imports, those inside functions included."""

import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import trestore


def _graph(root):
    files = {
        ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(
            ".__init__"
        ): path
        for path in root.rglob("*.py")
    }
    graph = {name: set() for name in files}
    for name, path in files.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                graph[name] |= {alias.name for alias in node.names} & files.keys()
            elif isinstance(node, ast.ImportFrom):
                above = path.relative_to(root.parent).parts[: -node.level] if node.level else ()
                base = ".".join(filter(None, [*above, node.module]))
                used = (f"{base}.{alias.name}" for alias in node.names)
                graph[name] |= {u if u in files else base for u in used} & files.keys()
    return graph


def test_the_package_has_no_import_circle():
    graph = _graph(Path(trestore.__file__).parent)
    assert "trestore.jobs.executors.cluster" in graph["trestore.jobs.executors"]
    TopologicalSorter(graph).prepare()


def test_a_circle_would_be_found(tmp_path):
    (tmp_path / "p").mkdir()
    sources = {"a": "import p.b", "b": "def f():\n from p import c", "c": "from .a import x"}
    for name, source in sources.items():
        (tmp_path / "p" / f"{name}.py").write_text(source)
    with pytest.raises(CycleError):
        TopologicalSorter(_graph(tmp_path / "p")).prepare()
