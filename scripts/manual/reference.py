"""The manual's generated pages: the API from its docstrings, the commands from their help, and the messages."""

import ast
import os
import pkgutil
from contextlib import redirect_stdout, suppress
from io import StringIO
from itertools import groupby
from pathlib import Path
from unittest.mock import patch

from messages import reported_messages

from tactlab import cli

ROOT = Path(__file__).parents[2]
TASK_HOOKS = "_start|_act|_state|_failed|_achieved|_draw|_place"


def reference_pages() -> dict[str, str]:
    """The Markdown of each page, by its name under reference/."""
    return {
        "tactlab": _api(
            "tactlab",
            "Import these names from `tactlab`.",
            *_exports("tactlab", "source/tactlab/__init__.pyi"),
        ),
        "lab": _api(
            "Robots, observation terms and a hand's outputs",
            "These modules are in `tactlab.lab`, and need Isaac Lab.",
            "tactlab.lab.robots",
            "tactlab.lab.observations",
            "tactlab.lab.hand_data",
        ),
        "plug-ins": _api(
            "Plug-in interfaces",
            "What [a model of your own](../extending.md) subclasses or is given, besides the exports of `tactlab`.",
            "tactlab.optics.base",
            "tactlab.markers.base",
            "tactlab.core.batch.Batch",
            "tactlab.core.grid.Grid",
            "tactlab.geometry.touch.Touch",
            options="show_root_full_path: true",
        ),
        "tasks": _api(
            "tactlab_tasks",
            "The base classes of [a new task](../contributing.md#add-a-task).",
            "tactlab_tasks.env.TactileEnv",
            "tactlab_tasks.cfg.TactileEnvCfg",
            options=f"show_root_full_path: true, filters: ['!^_', '^({TASK_HOOKS})$']",
        ),
        "gipc": _api(
            "tactlab_gipc",
            "Import these names from `tactlab_gipc`, and `DifferentiableSimulation` from `tactlab_gipc.autograd`.",
            *_exports("tactlab_gipc", "gipc_bindings/tactlab_gipc/__init__.py"),
            "tactlab_gipc.autograd.DifferentiableSimulation",
        ),
        "commands": _commands(),
        "messages": _messages(),
    }


def _api(title: str, introduction: str, *names: str, options: str = "") -> str:
    return f"# {title}\n\n{introduction}\n\n" + "".join(f"::: {name}\n    options: {{{options}}}\n\n" for name in names)


def _exports(package: str, file: str) -> list[str]:
    """Where each name that a package re-exports is defined, in the order of the names. Nothing is imported."""
    imports = [node for node in ast.parse((ROOT / file).read_text()).body if isinstance(node, ast.ImportFrom)]
    found = {name.name: f"{package}.{node.module}.{name.name}" for node in imports if node.level for name in node.names}
    return [found[name] for name in sorted(found, key=str.lower) if not name.startswith("_")]


def _commands() -> str:
    text = (
        "# Commands\n\nRun each as `./tactlab.sh COMMAND` in a clone, or as `tactlab COMMAND` where TactLab is "
        "installed. A mistake in the input gives one line and exit status 2.\n"
    )
    for name in sorted(found.name for found in pkgutil.iter_modules(cli.__path__) if not found.name.startswith("_")):
        with patch.dict(os.environ, COLUMNS="90"), redirect_stdout(StringIO()) as output, suppress(SystemExit):
            cli.main([name, "--help"])
        text += f"\n## {name}\n\n```text\n{output.getvalue()}```\n"
    return text


def _messages() -> str:
    text = (
        "# All messages\n\nEvery `TactLabError` and warning, under the module that gives it. `…` stands for a value. "
        "[Troubleshooting](../troubleshooting.md) has the causes and remedies.\n"
    )
    for module, messages in groupby(reported_messages(), lambda message: message.module):
        lines = dict.fromkeys(f"- {'Warning: ' * message.is_warning}`` {message.text} ``\n" for message in messages)
        text += f"\n### {module}\n\n{''.join(lines)}"
    return text
