"""Converting a MuJoCo robot (MJCF) to USD for PhysX, cached on first use.

It is written from the model that MuJoCo compiles, in which includes, defaults, meshes and inertias are resolved.
MuJoCo's own converter leaves out ellipsoids and inline meshes, and stacks joints in a way that PhysX can't articulate.
"""

from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import mujoco
import numpy as np
import trimesh
from mujoco import mjtEq, mjtGeom, mjtJoint, mjtObj, mjtTrn
from pxr import Gf, Sdf, Usd, UsdGeom, UsdPhysics, Vt

from tactlab.errors import TactLabError
from tactlab.usd.cache import cached_asset
from tactlab.usd.drivable import EFFORT, NOTES, PASSIVE
from tactlab.usd.links import identifiers
from tactlab.usd.prims import Pose, add_box, add_child, add_mesh, make_body, new_asset, place
from tactlab.usd.surfaces import world_matrix
from tactlab.usd.urdf import xml_root

LIGHTEST = 1e-3, 1e-8
"""The mass [kg] and the inertia [kg m²] of a body that has none, such as one between two joints."""


def mjcf_usd(file: Path) -> Path:
    """Return the USD file of an MJCF robot. What it leaves out is listed in its root's `NOTES`."""
    try:
        # Given as text, the file may have any name and encoding. Its includes and meshes are found from its folder.
        name = str(file.with_suffix(".xml"))
        model = mujoco.MjModel.from_xml_path(name, {name: ElementTree.tostring(xml_root(file), encoding="utf-8")})
    except ValueError as error:
        raise TactLabError(f"Can't read {file} as MJCF: {error}") from None
    mujoco.mj_saveModel(model, None, saved := np.zeros(mujoco.mj_sizeModel(model), np.uint8))
    name = identifiers([file.stem])[0]

    def convert(out: Path) -> None:
        with new_asset(out, name) as root:
            _Writer(model, root).write()

    return cached_asset(f"{name}.usdc", [saved.tobytes(), Path(__file__)], convert)


class _Writer:
    def __init__(self, model: Any, root: Usd.Prim) -> None:
        self.model, self.data, self.root = model, mujoco.MjData(model), root
        mujoco.mj_kinematics(model, self.data)
        self.links, self.physics = add_child(root, "Geometry", "Scope"), add_child(root, "Physics", "Scope")
        self.body_names = identifiers([model.body(index).name or f"body_{index}" for index in range(model.nbody)])
        self.joint_names = identifiers([model.joint(index).name or f"joint_{index}" for index in range(model.njnt)])
        self.bodies: dict[int, Usd.Prim] = {}
        self.joints: dict[int, Usd.Prim] = {}
        self.notes: list[str] = []

    def write(self) -> None:
        model = self.model
        tops = [index for index in range(1, model.nbody) if model.body_parentid[index] == 0]
        jointed = set(model.body_rootid[model.jnt_bodyid[model.jnt_type != mjtJoint.mjJNT_FREE]])
        robots = [top for top in tops if top in jointed] or tops[:1]
        fixtures = [top for top in tops if not model.body_jntnum[top] and model.body_mocapid[top] < 0]
        kept = sorted({*robots, *fixtures})
        self.notes += [f"the loose body {self.body_names[top]} is left out" for top in tops if top not in kept]
        is_solid = (model.geom_bodyid == 0) & (model.geom_type != mjtGeom.mjGEOM_PLANE)
        base = kept[0] if len(kept) == 1 and not self._own_joints(kept[0]) and not is_solid.any() else 0
        for index in range(base, model.nbody):
            if index == base or model.body_rootid[index] in kept:
                self._add_body(index, is_base=index == base)
        self._add_equalities()
        for pair in model.exclude_signature.tolist():
            if set(ends := divmod(pair, 2**16)) <= set(self.bodies):
                filtered = UsdPhysics.FilteredPairsAPI.Apply(self.bodies[ends[0]]).CreateFilteredPairsRel()
                filtered.AddTarget(self.bodies[ends[1]].GetPath())
        self.notes += ["its tendons are left out, so their joints have drives of their own"] * bool(model.ntendon)
        self.root.SetCustomDataByKey(NOTES, Vt.StringArray(self.notes))

    def _own_joints(self, body: int) -> list[int]:
        return np.flatnonzero((self.model.jnt_bodyid == body) & (self.model.jnt_type != mjtJoint.mjJNT_FREE)).tolist()

    def _add_body(self, index: int, is_base: bool) -> None:
        model, name, pose = self.model, self.body_names[index], _pose(self.data.xpos[index], self.data.xquat[index])
        body = self.bodies[index] = self._new_body(name, pose)
        if model.body_mass[index] > 0:
            mass, frame = UsdPhysics.MassAPI(body), _pose(model.body_ipos[index], model.body_iquat[index])
            mass.CreateMassAttr(model.body_mass[index])
            mass.CreateCenterOfMassAttr(frame.position)
            mass.CreatePrincipalAxesAttr(Gf.Quatf(frame.quaternion))
            mass.CreateDiagonalInertiaAttr(tuple(model.body_inertia[index]))
        for geom in np.flatnonzero(model.geom_bodyid == index):
            self._add_geom(body, int(geom))
        if is_base:
            UsdPhysics.ArticulationRootAPI.Apply(body)
            self._join("FixedJoint", "base_anchor", self.root, body)
            return
        parent = self.bodies[int(model.body_parentid[index])]
        axes = [(joint, *axis) for joint in self._own_joints(index) for axis in self._axes(joint)]
        if not axes:
            self._join("FixedJoint", f"{name}_weld", parent, body)
        for count, (joint, label, axis) in enumerate(axes, 1):
            # PhysX takes one joint between two bodies, so each further one gets a body between.
            child = body if count == len(axes) else self._new_body(f"{label}_link", pose)
            self._add_joint(joint, label, axis, parent, child)
            parent = child

    def _axes(self, joint: int) -> list[tuple[str, np.ndarray]]:
        """The name and the axis of a joint, or of the three hinges that stand for a ball."""
        if self.model.jnt_type[joint] == mjtJoint.mjJNT_BALL:
            return [(f"{self.joint_names[joint]}_{name}", axis) for name, axis in zip("xyz", np.eye(3), strict=True)]
        return [(self.joint_names[joint], self.model.jnt_axis[joint])]

    def _new_body(self, name: str, pose: Pose) -> Usd.Prim:
        body = make_body(add_child(self.links, name), LIGHTEST[0])
        UsdPhysics.MassAPI(body).CreateDiagonalInertiaAttr(Gf.Vec3f(LIGHTEST[1]))
        place(body, pose)
        return body

    def _add_geom(self, body: Usd.Prim, index: int) -> None:
        model, name, geom = self.model, f"geom_{index}", self.model.geom(index)
        rgba = geom.rgba if geom.matid[0] < 0 else model.mat_rgba[geom.matid[0]]
        colour, kind, pose = tuple(rgba[:3].tolist()), mjtGeom(geom.type[0]), _pose(geom.pos, geom.quat)
        if kind == mjtGeom.mjGEOM_BOX:
            prim = add_box(body, name, tuple(2 * geom.size), pose, colour)
        elif kind in (mjtGeom.mjGEOM_MESH, mjtGeom.mjGEOM_ELLIPSOID):
            prim = add_mesh(body, name, *self._mesh(geom), colour)
            UsdPhysics.MeshCollisionAPI.Apply(prim).CreateApproximationAttr("convexHull")
            place(prim, pose)
        elif kind in (mjtGeom.mjGEOM_SPHERE, mjtGeom.mjGEOM_CAPSULE, mjtGeom.mjGEOM_CYLINDER):
            prim = add_child(body, name, kind.name.removeprefix("mjGEOM_").title())
            prim.GetAttribute("radius").Set(geom.size[0])
            if kind != mjtGeom.mjGEOM_SPHERE:
                prim.GetAttribute("height").Set(2 * geom.size[1])
            UsdGeom.Gprim(prim).CreateDisplayColorAttr([colour])
            place(prim, pose)
        else:
            self.notes.append(f"a {kind.name.removeprefix('mjGEOM_').lower()} of {body.GetName()} is left out")
            return
        if geom.contype[0] or geom.conaffinity[0]:
            UsdPhysics.CollisionAPI.Apply(prim)
        if geom.group[0] > 2 or rgba[3] == 0:  # MuJoCo's viewer hides these.
            UsdGeom.Imageable(prim).CreatePurposeAttr(UsdGeom.Tokens.guide)

    def _mesh(self, geom: Any) -> tuple[np.ndarray, np.ndarray]:
        if geom.type[0] == mjtGeom.mjGEOM_ELLIPSOID:
            ball = trimesh.creation.icosphere(3)
            return ball.vertices * geom.size, ball.faces
        model, mesh = self.model, geom.dataid[0]
        points = model.mesh_vert[model.mesh_vertadr[mesh] :][: model.mesh_vertnum[mesh]]
        return points.astype(float), model.mesh_face[model.mesh_faceadr[mesh] :][: model.mesh_facenum[mesh]]

    def _add_joint(self, index: int, name: str, axis: np.ndarray, parent: Usd.Prim, child: Usd.Prim) -> None:
        model, slides = self.model, self.model.jnt_type[index] == mjtJoint.mjJNT_SLIDE
        frame = Gf.Matrix4d(Gf.Rotation(Gf.Vec3d.XAxis(), Gf.Vec3d(*axis)), Gf.Vec3d(*model.jnt_pos[index]))
        prim = self.joints[index] = self._join(
            "PrismaticJoint" if slides else "RevoluteJoint", name, parent, child, frame
        )
        if model.jnt_limited[index]:
            low, high = model.jnt_range[index]
            is_ball = model.jnt_type[index] == mjtJoint.mjJNT_BALL
            limits = np.array([-high, high] if is_ball else [low, high] - model.qpos0[model.jnt_qposadr[index]])
            for side, limit in zip(("lower", "upper"), limits if slides else np.degrees(limits), strict=True):
                prim.GetAttribute(f"physics:{side}Limit").Set(limit)
        motors = (model.actuator_trntype == mjtTrn.mjTRN_JOINT) & (model.actuator_trnid[:, 0] == index)
        efforts = abs(model.actuator_forcerange * model.actuator_gear[:, :1])[motors].max(1, initial=0)
        effort = efforts.sum() or abs(model.jnt_actfrcrange[index]).max()
        prim.CreateAttribute(EFFORT["mjcf"], Sdf.ValueTypeNames.Float).Set(effort)
        prim.AddAppliedSchema("PhysxJointAPI")
        armature = model.dof_armature[model.jnt_dofadr[index]]
        prim.CreateAttribute("physxJoint:armature", Sdf.ValueTypeNames.Float, False).Set(armature)
        on_tendon = index in model.wrap_objid[model.wrap_type == mujoco.mjtWrap.mjWRAP_JOINT]
        if model.nu and (model.eq_type == mjtEq.mjEQ_CONNECT).any() and not (motors.any() or on_tendon):
            prim.SetCustomDataByKey(PASSIVE, True)  # A drive would jam the linkage.

    def _add_equalities(self) -> None:
        model = self.model
        for index in np.flatnonzero(model.eq_active0).tolist():
            kind, values = model.eq_type[index], model.eq_data[index]
            ends = int(model.eq_obj1id[index]), int(model.eq_obj2id[index])
            if kind == mjtEq.mjEQ_CONNECT and model.eq_objtype[index] == mjtObj.mjOBJ_SITE:
                ends, values = tuple(model.site_bodyid[list(ends)].tolist()), model.site_pos[ends[0]]
            if kind == mjtEq.mjEQ_JOINT and set(ends) <= set(self.joints) and not values[2:5].any():
                follower, leader = (self.joints[end] for end in ends)
                scale = np.degrees(1) if follower.IsA(UsdPhysics.RevoluteJoint) else 1
                follower.AddAppliedSchema("NewtonMimicAPI")
                follower.CreateRelationship("newton:mimicJoint", False).SetTargets([leader.GetPath()])
                for power, value in enumerate((scale * values[0], values[1])):
                    follower.CreateAttribute(f"newton:mimicCoef{power}", Sdf.ValueTypeNames.Float, False).Set(value)
            elif kind == mjtEq.mjEQ_CONNECT and set(ends) <= set(self.bodies):
                frame = Pose(tuple(values[:3])).matrix
                loop = self._join("SphericalJoint", f"loop_{index}", self.bodies[ends[1]], self.bodies[ends[0]], frame)
                UsdPhysics.Joint(loop).CreateExcludeFromArticulationAttr(True)
            else:
                self.notes.append(f"the equality constraint {model.eq(index).name or index} is left out")

    def _join(self, kind: str, name: str, parent: Usd.Prim, child: Usd.Prim, frame: Any = None) -> Usd.Prim:
        """Add a joint whose `frame` is given in the child's."""
        joint, frame = UsdPhysics.Joint(add_child(self.physics, name, f"Physics{kind}")), frame or Gf.Matrix4d(1)
        in_parent, in_child = Pose.of(frame * world_matrix(child) * world_matrix(parent).GetInverse()), Pose.of(frame)
        joint.CreateBody0Rel().SetTargets([parent.GetPath()])
        joint.CreateBody1Rel().SetTargets([child.GetPath()])
        joint.CreateLocalPos0Attr(in_parent.position)
        joint.CreateLocalRot0Attr(Gf.Quatf(in_parent.quaternion))
        joint.CreateLocalPos1Attr(in_child.position)
        joint.CreateLocalRot1Attr(Gf.Quatf(in_child.quaternion))
        return joint.GetPrim()


def _pose(position: np.ndarray, wxyz: np.ndarray) -> Pose:
    return Pose(tuple(position.tolist()), tuple(np.roll(wxyz, -1).tolist()))
