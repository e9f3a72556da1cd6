"""The errors and warnings that TactLab can give, read from its source for the manual and its tests."""

import ast
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
PACKAGES = ["source/tactlab", "tasks/tactlab_tasks", "gipc_bindings/tactlab_gipc"]


class Message(NamedTuple):
    """An error message, and the module that raises it."""

    module: str
    text: str
    """With … in place of each value."""
    is_warning: bool


def reported_messages() -> Iterator[Message]:
    """The text of each `TactLabError(...)` and `warnings.warn(...)`, module by module."""
    for module, tree in _modules():
        for call in sorted((node for node in ast.walk(tree) if isinstance(node, ast.Call)), key=lambda c: c.lineno):
            if (name := ast.unparse(call.func)) in ("TactLabError", "warnings.warn") and call.args:
                texts = (text for text in _texts(call.args[0]) if any(map(str.isalpha, text)))
                yield from (Message(module, text, name == "warnings.warn") for text in texts)


def all_texts() -> list[str]:
    """Every string that the packages' code holds, docstrings aside. It includes messages that are built in steps."""
    return [text for _, tree in _modules() for text in _texts(tree)]


def _modules() -> Iterator[tuple[str, ast.Module]]:
    for package in (ROOT / folder for folder in PACKAGES):
        for file in sorted(package.rglob("*.py")):
            yield ".".join(file.relative_to(package.parent).with_suffix("").parts), ast.parse(file.read_text())


def _texts(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.JoinedStr):
        yield "".join(str(part.value) if isinstance(part, ast.Constant) else "…" for part in node.values)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from _texts(child)
