"""Writes a trained policy as ONNX or TorchScript, with a description of its inputs, for `tactlab export`."""

import json
import logging
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch

from tactlab import SensorSpec, TactileSensorCfg, TactLabError
from tactlab.io.atomic_write import atomic_write
from tactlab_tasks import TASKS
from tactlab_tasks.cfg import RESOLUTION, TactileEnvCfg
from tactlab_tasks.learning.actor import PlainActor
from tactlab_tasks.quantities import Quantity
from tactlab_tasks.task import Task
from tactlab_tasks.trained import TrainedPolicy

FORMAT_VERSION = 1
"""Of the description."""
DESCRIPTION_KEY = "tactlab.json"
"""Names the description's copy in an ONNX model's metadata, and among a TorchScript file's extra files."""
SUFFIXES = {".onnx": "onnx", ".pt": "torchscript", ".ts": "torchscript"}


def export(policy: TrainedPolicy, file: Path) -> dict[str, Any]:
    """Write the network to `file`, and its description into it and beside it. Return what was written."""
    if file.suffix.lower() not in SUFFIXES:
        raise TactLabError(f"--out must end in .onnx for ONNX, or in .pt or .ts for TorchScript, got {file.name}.")
    if file.exists() and file.samefile(policy.file):
        raise TactLabError(f"{file} is the policy itself. Choose another --out.")
    if file.suffix == ".pt" and file.is_file() and _is_policy(file):
        raise TactLabError(f"{file} is a checkpoint, which an export would destroy. Choose another --out.")
    network, kind = policy.build(), SUFFIXES[file.suffix.lower()]
    description, plain = describe(policy, network.shapes, network.num_actions), PlainActor(network, network.shapes)
    text, beside = json.dumps(description, indent=2, ensure_ascii=False) + "\n", file.with_name(f"{file.name}.json")
    with atomic_write(file) as draft, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # The exporters' notes on their own future.
        if kind == "onnx":
            _write_onnx(plain, draft, text)
        else:
            torch.jit.save(plain.traced(), draft, {DESCRIPTION_KEY: text})
    with atomic_write(beside) as draft:
        draft.write_text(text, encoding="utf-8")
    return {"file": str(file), "format": kind, "description": str(beside), "task": description["task"]}


def describe(policy: TrainedPolicy, shapes: dict[str, tuple[int, ...]], num_actions: int) -> dict[str, Any]:
    """Say what each input and output of a policy's network means: its order, unit and frame."""
    (size,), rate = shapes["policy"], None
    inputs, outputs = [Quantity("the group `policy`", size, "", "")], [Quantity("the actions", num_actions, "", "")]
    for task, cfg in _configs(policy):
        if cfg.action_space == num_actions and sum(part.size for part in observed(cfg)) == size:
            policy, rate = replace(policy, task=task.id), 1 / (cfg.sim.dt * cfg.decimation)
            inputs, outputs = observed(cfg), cfg.action_quantities()
            break
    described: dict[str, Any] = {"obs": {"shape": ["N", size], "parts": _numbered(inputs)}}
    if "image" in shapes:
        meaning = "each sensor's red, green and blue in turn, from -1 to 1; rows run down the image"
        described["image"] = {"shape": ["N", *shapes["image"]], "meaning": meaning}
    made = {name: getattr(policy, name) for name in ("task", "trained_by", "training_steps", "physics", "touch")}
    return {
        "format_version": FORMAT_VERSION,
        **made,
        "pose_told_only_at_the_start": policy.hidden,
        "rate_hz": rate,
        "dtype": "float32",
        "history_at_the_start": "zeros",
        "inputs": described,
        "outputs": {"actions": {"shape": ["N", num_actions], "clip_to": [-1, 1], "parts": _numbered(outputs)}},
    }


def observed(cfg: TactileEnvCfg) -> list[Quantity]:
    """List the parts of a task's observation `policy`, in their order."""
    sensors = {name: member for name, member in vars(cfg.scene).items() if isinstance(member, TactileSensorCfg)}
    reading = []
    for name, sensor in sensors.items():
        if sensor.markers is not None:
            columns, rows = sensor.markers.grid or SensorSpec.load(str(sensor.spec)).markers.grid
            meaning = f"marker motion of `{name}`, as ({rows} rows, {columns} columns, x and y)"
            reading.append(Quantity(meaning, 2 * rows * columns, "px at {} × {}".format(*RESOLUTION), "image"))
    reading += [Quantity(f"force on `{name}`: x, y, z", 3, "N", "sensor") for name in sensors if cfg.observe_force]
    actions = [Quantity("the clipped actions", cfg.action_space, "as the outputs", "as the outputs")]
    return cfg.state_quantities() + [
        part._replace(name=f"{part.name}, " + (f"{age} before the latest" if age else "the latest"))
        for parts in (actions, reading)
        for age in range(cfg.history)
        for part in parts
    ]


def _configs(policy: TrainedPolicy) -> Iterator[tuple[Task, TactileEnvCfg]]:
    """Yield the configs that a policy may have been trained with. An older checkpoint doesn't name its task."""
    for task in map(Task, TASKS):
        for presets in ([], ["force"]) if policy.task in (task.id, None) else ():
            yield task, task.configure(1, 0, presets=presets)


def _numbered(parts: list[Quantity]) -> list[dict[str, Any]]:
    return [{"start": sum(part.size for part in parts[:index]), **part._asdict()} for index, part in enumerate(parts)]


def _is_policy(file: Path) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):
            return bool(TrainedPolicy.read(file))
    except TactLabError:
        return False


def _write_onnx(plain: PlainActor, file: Path, description: str) -> None:
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    inputs = plain.get_dummy_inputs(2)
    program: Any = torch.onnx.export(
        plain,
        inputs,
        input_names=plain.input_names,
        output_names=plain.output_names,
        dynamic_shapes=[{0: "N"}] * len(inputs),
        opset_version=18,
        dynamo=True,
        verbose=False,
    )
    for node in program.model.graph.all_nodes():
        node.metadata_props.clear()  # They hold stack traces, with the paths of the machine.
    program.model.metadata_props[DESCRIPTION_KEY] = description
    file.write_bytes(program.model_proto.SerializeToString())
