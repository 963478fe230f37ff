"""One name for each thing."""

import ast
from collections import Counter
from pathlib import Path

import il_fly


def test_no_class_name_is_used_twice():
    sources = Path(il_fly.__file__).parent.rglob("*.py")
    nodes = (node for path in sources for node in ast.walk(ast.parse(path.read_text())))
    counts = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []
