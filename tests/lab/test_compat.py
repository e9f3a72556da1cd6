"""Private names of Isaac Lab, Newton and ovphysx, and patches to their objects, stay in `lab/compat.py`."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
COMPAT = ROOT / "source/tactlab/lab/compat.py"
ENGINES = ("isaaclab", "newton", "ovphysx")
OTHER_LIBRARIES = {"_asdict", "_fields", "_make", "_replace", "_negative_number_matcher", "_eval_dict"}
"""The private names of named tuples, argparse and xacro."""


def is_private(name):
    return name.startswith("_") and not name.endswith("__") and name != "_"


def is_self(node):
    return ast.unparse(node) in ("self", "cls", "super()")


def defined_in(scope):
    """The names that a class or a module gives to its functions and attributes. An overridden hook is one of them."""
    names = set()
    for node in ast.walk(scope):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            names.add(node.id)
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and is_self(node.value):
            names.add(node.attr)
    return names


def private_uses(trees):
    """Yield the file, line and text of each patch, and of each private name that the files do not define."""
    classes = [node for tree in trees.values() for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]
    methods = {node.name for kind in classes for node in kind.body if isinstance(node, ast.FunctionDef)}

    def inherited(kind):
        bases = {ast.unparse(base).partition("[")[0] for base in kind.bases}
        return defined_in(kind).union(*(inherited(c) for c in classes if c.name in bases and c is not kind))

    for file, tree in trees.items():
        # Isaac Lab has many of our attributes' names too, such as `_data`, so another file's don't count.
        ours = OTHER_LIBRARIES | defined_in(tree) | {name for name in methods if not name.endswith("_impl")}
        # On `self`, a name that only an unrelated class of ours defines is still the base class's.
        own = {}
        for kind in (node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)):
            own |= dict.fromkeys(ast.walk(kind), inherited(kind) | OTHER_LIBRARIES)
        imports = [node for node in ast.walk(tree) if isinstance(node, ast.Import | ast.ImportFrom)]
        paths = [(n, a, f"{getattr(n, 'module', '')}.{a.name}".lstrip(".")) for n in imports for a in n.names]
        paths = [(node, alias, path) for node, alias, path in paths if path.startswith(ENGINES)]
        yield from ((file, node.lineno, path) for node, _, path in paths if any(map(is_private, path.split("."))))
        foreign = {(alias.asname or alias.name).partition(".")[0] for _, alias, _ in paths}
        for node in ast.walk(tree):
            if isinstance(node, ast.Attribute):
                owner, name, written = node.value, node.attr, isinstance(node.ctx, ast.Store)
            elif isinstance(node, ast.Call) and ast.unparse(node.func) in ("getattr", "hasattr", "setattr"):
                owner, name, written = node.args[0], getattr(node.args[1], "value", ""), node.func.id == "setattr"
            else:
                continue
            parts = ast.unparse(owner).split(".")
            of_engine = parts[0] in foreign or (parts[-1] in ("sim", "_sim") and "cfg" not in parts)
            known = own.get(node, ours) if is_self(owner) else () if of_engine else ours
            if (isinstance(name, str) and is_private(name) and name not in known) or (written and of_engine):
                yield file, node.lineno, ast.unparse(node)


def test_only_compat_uses_private_names_of_the_engines():
    files = [file for folder in ("source", "tasks") for file in (ROOT / folder).rglob("*.py") if file != COMPAT]
    files.remove(ROOT / "source/tactlab/backends/kernel_cache.py")  # Its one private name is Numba's.
    assert not list(private_uses({str(file.relative_to(ROOT)): ast.parse(file.read_text()) for file in files}))


@pytest.mark.parametrize(
    "code",
    [
        "from newton._src.geometry import kernels",
        "import ovphysx._bindings",
        "count = asset._num_envs",
        "viewer = getattr(visualizer, '_viewer', None)",
        "sim.step = faster_step",
        "from isaaclab.sim import SimulationContext\nSimulationContext.render = print",
        "class A:\n _solver = 1\nclass B(NewtonManager):\n def step(cls): cls._solver.step()",
    ],
)
def test_each_kind_of_private_use_is_found(code):
    assert len(list(private_uses({"example": ast.parse(code)}))) == 1


def test_overriding_a_hook_is_no_private_use():
    code = "class A(SensorBase):\n def _initialize_impl(self): super()._initialize_impl()"
    assert not list(private_uses({"example": ast.parse(code)}))
