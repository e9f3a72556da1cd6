"""Describe TactLab's public names and commands as plain data, and say where one description breaks another's users.

`make_files.py` stored the release's in `public_api.json`, and `test_public_api.py` holds today's code to it.
Annotations, help text, the module that defines a name and the values of `class_type` are free to change.
"""

import argparse
import dataclasses
import inspect
import pkgutil
from pathlib import PurePath
from unittest import mock

PACKAGES = ("tactlab", "tactlab_gipc", "tactlab_tasks")
# Every name in the `__all__` of these is public.
EXPORTING = ("tactlab", "tactlab_gipc", "tactlab.lab.observations", "tactlab.lab.robots")
# Users were shown these too.
SHOWN = (
    "tactlab.batch:Batch",
    "tactlab.cli:main",
    "tactlab.lab.runtime:simulation",
    "tactlab.markers.base:Markers",
    "tactlab.markers.base:MarkersCfg",
    "tactlab.optics.base:Optics",
    "tactlab.optics.base:OpticsCfg",
    "tactlab.spec:SensorSpec",
    "tactlab.spec:presets",
    "tactlab.usd.attachments:read_attachment",
    "tactlab_gipc.autograd:DifferentiableSimulation",
    "tactlab_tasks:TASKS",
    # A new task starts as a copy of the push task, which imports these.
    "tactlab_tasks.arm:ArmCfg",
    "tactlab_tasks.arm:flange_at",
    "tactlab_tasks.cfg:TableSceneCfg",
    "tactlab_tasks.cfg:TactileEnvCfg",
    "tactlab_tasks.cfg:franka",
    "tactlab_tasks.cfg:loose_object",
    "tactlab_tasks.cfg:touch_sensor",
    "tactlab_tasks.env:TactileEnv",
)
PROTOCOLS = ("__call__", "__enter__", "__exit__", "__getitem__", "__iter__", "__len__")
TASK_HOOKS = ("_achieved", "_act", "_draw", "_failed", "_place", "_start", "_state")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def public_names():
    """Each public name, as "module:name"."""
    return [f"{module}:{name}" for module in EXPORTING for name in pkgutil.resolve_name(module).__all__] + list(SHOWN)


def is_ours(cls):
    return cls.__module__.split(".")[0] in PACKAGES


def plain(value):
    """A default as JSON can hold it. An object counts as the name of its type."""
    if value is None or isinstance(value, bool | int | float | str):
        return repr(value) if value in (float("inf"), -float("inf")) else value
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if isinstance(value, PurePath):
        return value.as_posix()
    return "<callable>" if callable(value) else f"<{type(value).__name__}>"


def describe_parameters(function):
    fields = {field.name: field for field in dataclasses.fields(function)} if dataclasses.is_dataclass(function) else {}
    described = {}
    for name, parameter in inspect.signature(function).parameters.items():
        described[name] = {"kind": parameter.kind.name}
        if parameter.default is not parameter.empty:
            factory = fields[name].default_factory if name in fields else dataclasses.MISSING
            default = parameter.default if factory is dataclasses.MISSING else factory()
            described[name]["default"] = "<class>" if name == "class_type" else plain(default)
    return described


def describe_class(cls):
    """Its constructor, what a subclass must define, and the public members that TactLab gives it."""
    members, hooks = {}, TASK_HOOKS if cls.__name__ == "TactileEnv" else ()
    for base in filter(is_ours, cls.__mro__):
        for name in [*vars(base), *inspect.get_annotations(base)]:
            if not name.startswith("_") or name in PROTOCOLS + hooks:
                member = getattr(cls, name, None)
                is_method = inspect.isroutine(member) and callable(member) and name != "class_type"
                members[name] = describe(member) if is_method else {"kind": "value"}
    return {
        "kind": "class",
        "bases": [base.__name__ for base in cls.__mro__[1:-1] if not is_ours(base) or base.__name__ in shown_names()],
        "parameters": {} if issubclass(cls, Exception) else describe_parameters(cls),
        "abstract": sorted(getattr(cls, "__abstractmethods__", ())),
        "members": dict(sorted(members.items())),
    }


def shown_names():
    return {name.split(":")[1] for name in public_names()}


def describe(thing):
    if inspect.isclass(thing):
        return describe_class(thing)
    if inspect.isroutine(thing):
        return {"kind": "function", "parameters": describe_parameters(thing)}
    return {"kind": "value"}


def parameter_breaks(old, new):
    """Why a call that fitted the old parameters may not fit the new ones, or may mean something else."""
    before, after = ([name for name, p in side.items() if p["kind"] in POSITIONAL] for side in (old, new))
    if after[: len(before)] != before:
        yield f"the positional parameters {before} became {after}"
    for name, parameter in old.items():
        if parameter["kind"].startswith("VAR_"):
            if parameter["kind"] not in [other["kind"] for other in new.values()]:
                yield f"*{name} is gone"
        elif name not in new:
            yield f"{name} is gone"
        elif new[name]["kind"] not in (parameter["kind"], "POSITIONAL_OR_KEYWORD"):
            yield f"{name} became {new[name]['kind']}"
        elif "default" in parameter and new[name].get("default", "<required>") != parameter["default"]:
            yield f"the default of {name} was {parameter['default']!r}, and is {new[name].get('default', 'gone')!r}"
    for name, parameter in new.items():
        if name not in old and "default" not in parameter and not parameter["kind"].startswith("VAR_"):
            yield f"{name} is new and required"


def breaks(old, new):
    """Why code written against one description of a name may fail with another."""
    if old["kind"] != new["kind"]:
        yield f"a {old['kind']} became a {new['kind']}"
        return
    yield from parameter_breaks(old.get("parameters", {}), new.get("parameters", {}))
    if old["kind"] == "class":
        yield from (f"it is no longer a {base}" for base in old["bases"] if base not in new["bases"])
        yield from (f"a subclass must now define {name}" for name in new["abstract"] if name not in old["abstract"])
        for name, member in old["members"].items():
            if name in new["members"]:
                yield from (f"{name}: {reason}" for reason in breaks(member, new["members"][name]))
            else:
                yield f"{name} is gone"


def describe_commands():
    """The arguments of each command, read from the parser that `tactlab.cli.main` builds."""
    from tactlab.cli import main

    with mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit) as parse:
        try:
            main([])
        except SystemExit:
            parser = parse.call_args.args[0]
    (commands,) = (action.choices for action in parser._actions if isinstance(action, argparse._SubParsersAction))
    return {name: describe_arguments(command) for name, command in commands.items()}


def describe_arguments(parser):
    """Flags by their spelling, and positional arguments by their place, as "#1"."""
    described, place = {}, 0
    for action in parser._actions:
        argument = {"nargs": action.nargs, "required": action.required}
        if action.choices is not None:
            argument["choices"] = list(action.choices)
        # The default physics is whichever is best, and a default of None is chosen by the command itself.
        if action.dest != "physics" and action.default not in (None, argparse.SUPPRESS):
            argument["default"] = plain(action.default)
        place += not action.option_strings
        described.update(dict.fromkeys(action.option_strings or [f"#{place}"], argument))
    return described


def command_breaks(old, new):
    """Why a command line that worked with the old arguments may fail with the new ones."""
    wider = {None: ("?", "+", "*"), "?": ("*",), "+": ("*",)}
    for name, before in old.items():
        if (after := new.get(name)) is None:
            yield f"{name} is gone"
            continue
        if after["nargs"] not in (before["nargs"], *wider.get(before["nargs"], ())):
            yield f"{name} takes another number of values"
        if "choices" in after and (lost := [c for c in before.get("choices", ["any"]) if c not in after["choices"]]):
            yield f"{name} no longer takes {lost}"
        if "default" in before and after.get("default") != before["default"]:
            yield f"the default of {name} was {before['default']!r}, and is {after.get('default')!r}"
    for name, after in new.items():
        if after["required"] and not old.get(name, {}).get("required"):
            yield f"{name} is now required"
