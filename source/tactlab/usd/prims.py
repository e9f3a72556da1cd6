"""Helpers that write the prims of TactLab's own assets: boxes, meshes, bodies and joints, in metres with z up."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pxr import Gf, Sdf, Tf, Usd, UsdGeom, UsdPhysics

Vector = tuple[float, float, float]


class Pose(NamedTuple):
    """A position [m] and a quaternion (xyzw)."""

    position: Vector = (0.0, 0.0, 0.0)
    rotation: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 1.0)

    @classmethod
    def of(cls, matrix: Gf.Matrix4d) -> "Pose":
        """Extract the pose from a USD transform, without its scale."""
        rotation = matrix.RemoveScaleShear().ExtractRotationQuat()
        return cls(tuple(matrix.ExtractTranslation()), (*rotation.GetImaginary(), rotation.GetReal()))

    @property
    def quaternion(self) -> Gf.Quatd:
        """The rotation as USD's unit quaternion."""
        return Gf.Quatd(self.rotation[3], *self.rotation[:3]).GetNormalized()

    @property
    def matrix(self) -> Gf.Matrix4d:
        """The pose as a USD transform."""
        return Gf.Matrix4d().SetTransform(Gf.Rotation(self.quaternion), Gf.Vec3d(*self.position))


@contextmanager
def new_asset(file: Path, name: str) -> Iterator[Usd.Prim]:
    """Yield the default prim of an empty stage, and write the stage to `file` afterwards."""
    stage = Usd.Stage.CreateInMemory()
    UsdGeom.SetStageMetersPerUnit(stage, 1.0)
    UsdGeom.SetStageUpAxis(stage, UsdGeom.Tokens.z)
    UsdPhysics.SetStageKilogramsPerUnit(stage, 1.0)
    root = UsdGeom.Xform.Define(stage, f"/{name}").GetPrim()
    stage.SetDefaultPrim(root)
    yield root
    file.parent.mkdir(parents=True, exist_ok=True)
    export(stage.GetRootLayer(), file)


def export(layer: Sdf.Layer, file: Path) -> None:
    """Write a layer to a file. A failure, such as a full disk, raises an `OSError`."""
    try:
        layer.Export(str(file))
    except Tf.ErrorException as error:
        reason = " ".join(str(fault.commentary) for fault in error.args)
        # USD doesn't always say why, so the system is asked whether it would take as much.
        with tempfile.TemporaryFile(dir=file.parent, buffering=0) as probe:
            for _ in range(2):
                probe.write(layer.ExportToString().encode())
        raise OSError(f"Can't write {file}: {reason}") from None


def add_child(parent: Usd.Prim, name: str, kind: str = "Xform") -> Usd.Prim:
    """Define a prim of the type `kind` under `parent`."""
    return parent.GetStage().DefinePrim(parent.GetPath().AppendChild(name), kind)


def place(prim: Usd.Prim, pose: Pose, scale: Vector = (1.0, 1.0, 1.0)) -> None:
    """Set a prim's pose in its parent's frame, with the operations and order that Isaac Lab expects."""
    xform = UsdGeom.Xformable(prim)
    xform.ClearXformOpOrder()
    double = UsdGeom.XformOp.PrecisionDouble
    # Rounding to a nanometre keeps text files readable.
    xform.AddTranslateOp(double).Set(Gf.Vec3d(*(round(x, 9) for x in pose.position)))
    xform.AddOrientOp(double).Set(pose.quaternion)
    xform.AddScaleOp(double).Set(Gf.Vec3d(*(round(x, 9) for x in scale)))


def make_body(prim: Usd.Prim, mass: float) -> Usd.Prim:
    """Make the prim a rigid body of this mass [kg], spread evenly over its colliders."""
    UsdPhysics.RigidBodyAPI.Apply(prim)
    UsdPhysics.MassAPI.Apply(prim).CreateMassAttr(mass)
    return prim


def add_box(
    parent: Usd.Prim, name: str, size: Vector, pose: Pose, colour: Vector | None = None, collides: bool = False
) -> Usd.Prim:
    """Add a box centred at `pose`. One without a colour is not drawn."""
    box = UsdGeom.Cube(add_child(parent, name, "Cube"))
    box.CreateSizeAttr(1.0)
    box.CreateExtentAttr([(-0.5, -0.5, -0.5), (0.5, 0.5, 0.5)])
    place(box.GetPrim(), pose, size)
    if colour is None:
        box.CreatePurposeAttr(UsdGeom.Tokens.guide)
    else:
        box.CreateDisplayColorAttr([colour])
    if collides:
        UsdPhysics.CollisionAPI.Apply(box.GetPrim())
    return box.GetPrim()


def add_mesh(parent: Usd.Prim, name: str, points: np.ndarray, faces: np.ndarray, colour: Vector) -> Usd.Prim:
    """Add a visible mesh, from points (P, 3) and faces (F, corners)."""
    mesh, points = UsdGeom.Mesh(add_child(parent, name, "Mesh")), points.round(7)
    mesh.CreatePointsAttr(points.tolist())
    mesh.CreateFaceVertexCountsAttr([faces.shape[1]] * len(faces))
    mesh.CreateFaceVertexIndicesAttr(faces.ravel().tolist())
    mesh.CreateExtentAttr([points.min(0).tolist(), points.max(0).tolist()])
    mesh.CreateSubdivisionSchemeAttr(UsdGeom.Tokens.none)
    mesh.CreateDisplayColorAttr([colour])
    return mesh.GetPrim()


def add_fixed_joint(stage: Usd.Stage, path: Sdf.Path, parent: Usd.Prim, child: Usd.Prim, pose: Pose) -> None:
    """Hold the body `child` at `pose` in the frame of the body `parent`."""
    joint = UsdPhysics.FixedJoint.Define(stage, path)
    joint.CreateBody0Rel().SetTargets([parent.GetPath()])
    joint.CreateBody1Rel().SetTargets([child.GetPath()])
    # A joint's position is in its body's own units, which scale with the body.
    world = UsdGeom.Xformable(parent).ComputeLocalToWorldTransform(Usd.TimeCode.Default())
    unscaled = world.RemoveScaleShear() * world.GetInverse()
    joint.CreateLocalPos0Attr(Gf.Vec3f(*np.round(unscaled.TransformDir(Gf.Vec3d(*pose.position)), 9)))
    joint.CreateLocalRot0Attr(Gf.Quatf(pose.quaternion))
