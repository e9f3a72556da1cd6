"""The parts of the soft gel that need no simulation."""

import re
from importlib.metadata import distribution
from pathlib import Path

import numpy as np
import pytest
import torch
from isaaclab.scene import InteractiveSceneCfg
from pxr import Usd
from tf32 import Tf32

from tactlab import SensorSpec, TactLabError, soft_engine
from tactlab.core.batch import Batch
from tactlab.gel.fem.pad_mesh import base_vertices, gel_mesh
from tactlab.lab.soft.authoring import add_deformable
from tactlab.lab.soft.engine import check_engine, check_replication
from tactlab.lab.soft.strain import Strain, vertex_stiffness
from tactlab.usd.sensor_asset import sensor_usd
from tactlab_gipc import pad_mesh
from tactlab_tasks.physics_presets import fit_replication
from tactlab_tasks.task import Task

MINI = SensorSpec.load("gelsight_mini")
SHEAR, FIRST, SIZE = 1e5, 1e6, (0.02, 0.01, 0.004)
BLOCK = pad_mesh(SIZE, (4, 2, 2))


def forces_of(moved):
    batch = Batch(MINI, 1, None, "cpu")
    return Strain(batch, BLOCK, SHEAR, FIRST).forces(batch.tensor(moved)[None])[0].numpy()


@pytest.mark.parametrize(("axis", "modulus"), [(0, SHEAR), (2, FIRST + 2 * SHEAR)])
def test_a_uniform_strain_gives_the_closed_form(axis, modulus):
    height = BLOCK.vertices[:, 2]
    forces = forces_of(-0.05 * np.outer(height, np.eye(3)[axis]))
    expected = -0.05 * modulus * SIZE[0] * SIZE[1] * np.eye(3)[axis]
    assert forces[height == height.max()].sum(0) == pytest.approx(expected, abs=1e-3)


def test_a_turn_gives_no_force():
    assert np.abs(forces_of(BLOCK.vertices[:, [1, 2, 0]] - BLOCK.vertices)).max() < 1e-3


def test_a_vertex_is_as_stiff_as_estimated():
    moves = torch.zeros(3, *BLOCK.vertices.shape)
    moves[:, 7] = 1e-5 * torch.eye(3)
    measured = np.mean([forces_of(moves[axis].numpy())[7, axis] / 1e-5 for axis in range(3)])
    assert measured == pytest.approx(vertex_stiffness(BLOCK, SHEAR, FIRST)[7], rel=1e-2)


@pytest.mark.parametrize(
    ("manager", "device"), [("OvPhysxManager", "cpu"), ("NewtonMJWarpManager", "cpu"), ("NewtonVBDManager", "cuda:0")]
)
def test_an_engine_without_soft_gels_names_those_with(manager, device):
    with pytest.raises(TactLabError, match=f"{manager}.*PhysX on CUDA.*Newton.*soft_engine"):
        check_engine(manager, device)


def test_each_device_gets_an_engine_that_it_accepts():
    check_engine(str(soft_engine("cpu").class_type).rpartition(":")[2], "cpu")
    for engine in (soft_engine("cuda:0").isaacsim_physx, soft_engine("cuda:0").ovphysx):
        check_engine(str(engine.class_type).rpartition(":")[2], "cuda:0")


@pytest.fixture
def sensor():
    stage = Usd.Stage.CreateInMemory()
    prim = stage.DefinePrim("/sensor")
    prim.GetReferences().AddReference(str(sensor_usd(MINI)))
    yield prim


def add(sensor, cell_size=4e-3, friction=1.0):
    mesh = gel_mesh(MINI.gel, cell_size)
    return add_deformable(sensor, MINI.gel, mesh, base_vertices(MINI.gel, mesh), friction)


def test_all_that_is_written_for_physx_is_in_its_schemas(sensor):
    folder = Path(str(distribution("ovphysx").locate_file("ovphysx/schemas")))
    schemas = "".join(file.read_text() for file in folder.rglob("generatedSchema.usda"))
    prims = list(Usd.PrimRange(add(sensor)))
    names = [name for p in prims for name in (p.GetTypeName(), *p.GetPrimTypeInfo().GetAppliedAPISchemas())]
    attributes = [a for p in prims for a in p.GetAuthoredAttributes() if a.GetName().startswith(("omni", "physx"))]
    assert len(attributes) > 10
    for name in filter(re.compile("Omni|Physx").match, names):
        assert f'"{name}"' in schemas, name
    for attribute in attributes:
        assert re.search(rf" {re.escape(f'{attribute.GetTypeName()} {attribute.GetName()}')}\b", schemas), attribute


def test_sensors_that_share_a_gel_need_the_same_physics(sensor):
    assert add(sensor) == add(sensor)
    for change in ({"cell_size": 3e-3}, {"friction": 0.5}):
        with pytest.raises(TactLabError, match="same physics"):
            add(sensor, **change)


def test_forces_are_the_same_under_tf32():
    moved = np.random.default_rng(0).normal(0, 1e-5, BLOCK.vertices.shape)
    with Tf32():
        rounded, product = forces_of(moved), torch.tensor([[1.0003]]) @ torch.ones(1, 1)
    assert product == 1 and (rounded == forces_of(moved)).all()


def test_isaac_sim_must_not_replicate_a_soft_gel():
    scene = InteractiveSceneCfg(num_envs=2, env_spacing=1.0)
    with pytest.raises(TactLabError, match="replicate_physics=False"):
        check_replication("PhysxManager", scene)
    check_replication("NewtonGelManager", scene)


@pytest.mark.parametrize(
    ("physics", "device", "replicates"), [("soft", "cuda:0", False), ("soft", "cpu", True), ("elastic", "cuda:0", True)]
)
def test_a_task_replicates_its_physics_unless_physx_deforms_it(physics, device, replicates):
    cfg = Task("push").configure(2, 0, physics)
    cfg.sim.device = device
    fit_replication(cfg)
    assert cfg.scene.replicate_physics is replicates
