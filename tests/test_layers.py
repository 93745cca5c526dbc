"""The package's shape, as docs/architecture.md states it."""

import ast
from pathlib import Path

import trestore

LAYERS = ["cli", "jobs", "media", "restore", "estimate", "solvers", "operators", "tensor"]
LAYERS += ["compiled", "lazy", "threads", "errors"]


def imports():
    root = Path(trestore.__file__).parent
    for path in root.rglob("*.py"):
        layer = path.relative_to(root).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("trestore."):
                yield layer, node.module.split(".")[1]


def test_imports_point_down():
    pairs = {pair for pair in imports() if pair[0] in LAYERS}
    assert ("cli", "jobs") in pairs
    assert not [pair for pair in pairs if LAYERS.index(pair[0]) > LAYERS.index(pair[1])]
    assert {used for layer, used in pairs if layer == "media"} == {"media", "errors"}
