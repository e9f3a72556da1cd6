"""The records that the elastic gel's kernels share, for N environments, B bodies and D degrees of freedom.

A twist is a shift [m] and then a rotation vector [rad]. A wrench is a force [N] and then a torque [N m].
"""

import warp as wp

wp.set_module_options({"enable_backward": False})


@wp.struct
class Bodies:
    """Every rigid body, group of fixed colliders and gel of the scene. Arrays have shape (N, B) unless noted."""

    rows: wp.array2d[int]
    """Where its pose is among the engine's transforms, or -1 if it is fixed."""
    origins: wp.array2d[wp.vec3]
    """Where a fixed one is [m]."""
    shapes: wp.array2d[int]
    """The index of its shape, or -1 where the environment lacks it."""
    boxes: wp.array2d[wp.vec3]
    """The centre and the half extents of each shape's bounding box [m], shape (shapes, 2)."""
    movers: wp.array[int]
    """The articulation or loose object that it is part of, or -1 if no force moves it; shape (B,)."""
    centres: wp.array2d[wp.vec3]
    """Its centre of mass in its own frame [m]."""
    jacobian: wp.array3d[wp.spatial_vector]
    """That centre's twist along the world's axes for each degree of freedom of its mover, shape (N, B, most)."""
    wrench: wp.array2d[wp.spatial_vector]
    """What the gels exert on it about that centre, along the world's axes. PhysX applies it in its next step."""
    pushed_at_origin: wp.bool
    """Whether the engine applies a force at a body's origin, and not at its centre of mass."""


@wp.struct
class Stop:
    """A bound on the correction of up to six degrees of freedom: `low` <= `row` · correction <= `high`."""

    row: wp.spatial_vector
    offset: int
    """From the stop's own degree of freedom to the first one of `row`."""
    low: float
    high: float
    strength: float
    """The largest multiple of `row` that it can exert as a force. Zero switches it off."""


@wp.struct
class Dofs:
    """The degrees of freedom of all movers, one mover after another. Arrays have shape (N, D) unless noted.

    A loose object or a floating base has six: its centre of mass's twist along the world's axes.
    """

    starts: wp.array[int]
    """Each mover's first one, and then D; shape (movers + 1,)."""
    mass: wp.array3d[float]
    """Its row of its mover's mass matrix, shape (N, D, most)."""
    drive: wp.array2d[float]
    """How stiffly a joint's drive and armature resist a correction within one step."""
    lag: wp.array2d[float]
    """How far PhysX's substeps left it behind the position that its new velocity implies."""
    stops: wp.array2d[Stop]
    shift: wp.array2d[float]
    """The correction of its position."""
    kick: wp.array2d[float]
    """The correction of its velocity."""
    corrected: wp.array2d[wp.bool]
    """Which movers the gels act on, shape (movers, N)."""


@wp.struct
class Spring:
    """One cell of a gel under a body, for the length of one step. All is in the sensor frame."""

    point: wp.vec3
    """On the body's surface [m]."""
    inward: wp.vec3
    shear: wp.vec3
    """The friction force on the cell at the step's start [N]."""
    preload: float
    """Its normal force then [N]. A cell with a gap has minus the gap times its stiffness."""
    stiffness: float
    """Along `inward` [N/m]."""
    room: float
    """How much deeper it can go before the gel bottoms out [m]."""


@wp.struct
class Pair:
    """A gel and one body near it. Twists are the body's relative to the gel, at the sensor's origin in its frame."""

    gel: int
    body: int
    """-1 for an empty place."""
    pose: wp.transform
    """Of the body in the sensor frame, at the step's start."""
    gap: float
    """At most the distance between the two [m]."""
    friction: float
    weight: float
    """Its share of the force, where several pairs stand for one contact."""
    share: float
    """This gel's share of the penetration, which is less than one against another gel."""
    pivot: wp.vec3
    """The point of the body, in the sensor frame, whose path in this step is taken to be straight [m]."""
    twist: wp.spatial_vector
    """In this step: first as PhysX predicts it, and then as corrected."""
    last_twist: wp.spatial_vector
    first: int
    last: int
    """Its springs are those from `first` to before `last`."""
    shear_stiffness: float
    """Of each spring [N/m]."""
    bottom_stiffness: float
    """What each spring gains once the gel has bottomed out [N/m]."""
    damping_time: float
    roll: wp.vec3
    """The torque by which the springs, unlike the layer, would resist steady rolling [N m]."""
    area_ratio: float
    """The contact's true area over its area seen from above: see `sloped_contact.py`."""


@wp.struct
class Pad:
    """What stays the same about one sensor's gel, which has C cells."""

    body: int
    first_pair: int
    slots: int
    first_spring: int
    points: wp.array[wp.vec3]
    """The cells' centres at rest [m], shape (C,)."""
    frames: wp.array[wp.mat33]
    """Rows are the directions of the channels x, y and inward, shape (C,)."""
    columns: int
    cell_area: float
    thickness: float
    shear_modulus: float
    poisson_ratio: float
    damping_time: float
    look_ahead: float
    """Bodies within this distance of the gel are followed [m]."""
    weights: wp.array[float]
    """`Pair.weight` against each body, shape (B,). It is zero for those that the gel can't touch."""
    shares: wp.array[float]
    """`Pair.share` against each body, shape (B,)."""


@wp.func
def pose_of(bodies: Bodies, engine: wp.array[wp.transform], n: int, body: int) -> wp.transform:
    """Look up a body's pose in the world."""
    row = bodies.rows[n, body]
    if row < 0:
        return wp.transform(bodies.origins[n, body], wp.quat_identity())
    return engine[row]


@wp.func
def seen_from(frame: wp.transform, pose: wp.transform) -> wp.transform:
    """Express a pose in a frame. Positions are subtracted first, which keeps their precision far from the origin."""
    back = wp.quat_inverse(wp.normalize(frame.q))
    return wp.transform(wp.quat_rotate(back, pose.p - frame.p), wp.normalize(back * pose.q))


@wp.func
def moved_about(pose: wp.transform, point: wp.vec3, shift: wp.vec3, turn: wp.vec3) -> wp.transform:
    """Turn a pose by a rotation vector about a point, given from the pose's own position, and then shift it."""
    angle = wp.length(turn)
    axis = turn * wp.where(angle > 1e-6, wp.sin(angle / 2.0) / wp.max(angle, 1e-6), 0.5)
    cosine = wp.cos(angle / 2.0)
    swing = 2.0 * wp.cross(axis, point)
    rotation = wp.quat(axis[0], axis[1], axis[2], cosine) * pose.q
    return wp.transform(pose.p + (shift - cosine * swing - wp.cross(axis, swing)), wp.normalize(rotation))


@wp.func
def twist_between(before: wp.transform, after: wp.transform, point: wp.vec3) -> wp.spatial_vector:
    """The shift of a point, given from the first pose's position, and the turn. It undoes `moved_about`."""
    turn = after.q * wp.quat_inverse(before.q)
    turn = wp.normalize(turn) * wp.where(turn[3] < 0.0, -1.0, 1.0)
    axis = wp.vec3(turn[0], turn[1], turn[2])
    sine, swing = wp.length(axis), 2.0 * wp.cross(axis, point)
    rotation = axis * wp.where(sine > 1e-6, 2.0 * wp.atan2(sine, turn[3]) / wp.max(sine, 1e-6), 2.0)
    return wp.spatial_vector(after.p - before.p + turn[3] * swing + wp.cross(axis, swing), rotation)
