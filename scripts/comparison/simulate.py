"""The experiment of `compare_physics.py`: a sensor presses on a fixed indenter, slides and twists, in Isaac Lab."""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import tactlab

RIGS = Path(__file__).parents[2] / "tests/lab/rigs.py"
TOP, DT = 0.1, 0.02
"""The height of each indenter's top [m], and the time step [s]."""
PHYSICS = {
    "elastic": lambda: tactlab.ElasticGelCfg(),
    "rigid": lambda: tactlab.RigidGelCfg(),
    "soft": lambda: tactlab.SoftGelCfg(),
    "gipc": lambda: tactlab.GipcGelCfg(),
}
INDENTERS = {
    "ball": "A 15 mm ball",
    "flat": "A flat punch of 10 × 10 mm",
    "edge": "A 90° edge, 10 mm long, across the slide",
    "full_face": "A flat face that covers the pad",
}
MOVES = {"press": (5, 0, 0), "slide": (5, 5e-4, 0), "twist": (5, 5e-4, 0.2)}
"""The force on the sensor [N], its slide [m] and its turn [rad] at the end of each move."""
RAMP, HOLD = 10, 10
"""The steps over which a move is made, and for which it is then held before the outputs are read."""
FIELDS = ("rgb", "height", "force", "torque", "marker_rest", "marker_motion")
Readings = dict[str, np.ndarray]
"""Each of `FIELDS` under "MOVE/FIELD", where the move `clear` is before the touch. `forces` has the force at every
step of the slide [N], `slides` how far it had been driven [m], and `cost` is the processor time of a step [s]."""


def simulate(physics: str, indenter: str) -> Readings:
    """Make the moves on one indenter, with one of `PHYSICS` or with `reference`, which is GIPC on 0.6 mm cells."""
    sys.path.insert(0, str(RIGS.parent))
    from rigs import open_bench, stamp

    gel = tactlab.GipcGelCfg(cell_size=6e-4) if physics == "reference" else PHYSICS[physics]()
    touch = tactlab.TactileSensorCfg(prim_path="{ENV_REGEX_NS}/stamp/sensor", physics=gel)
    readings, start, costs, forces, slides = {}, np.zeros(3), [], [], []
    with TemporaryDirectory() as folder:
        members = {
            "stamp": stamp(Path(folder), (0, 0, TOP + 5e-4)),
            "indenter": fixed_indenter(indenter),
            "touch": touch,
        }
        with open_bench(members, {}, dt=DT) as bench:
            for move, end in {"clear": (0, 0, 0), **MOVES}.items():
                for target in [*np.linspace(start, end, RAMP), *[end] * HOLD]:
                    bench.press(*target)
                    began = time.thread_time()
                    bench.step()
                    bench["touch"].data.marker_motion.sum()
                    costs.append(time.thread_time() - began)
                    if move == "slide":
                        forces.append(bench["touch"].data.force[0].tolist())
                        slides.append(target[1])
                readings |= {f"{move}/{name}": getattr(bench["touch"].data, name)[0].numpy().copy() for name in FIELDS}
                start = end
    return readings | {"forces": np.array(forces), "slides": np.array(slides), "cost": np.median(costs[RAMP + HOLD :])}


def fixed_indenter(indenter: str) -> Any:
    """Return the config of a fixed collider with a friction of 1, whose top is centred under the sensor."""
    from isaaclab.assets import AssetBaseCfg
    from isaaclab.sim import CuboidCfg, SphereCfg
    from rigs import UP, solid

    on_edge = (0, np.sin(np.pi / 8), 0, np.cos(np.pi / 8))
    shape, height, rotation = {
        "ball": (solid(SphereCfg, radius=0.0075), 0.0075, UP),
        "flat": (solid(CuboidCfg, size=(0.01,) * 3), 0.005, UP),
        "edge": (solid(CuboidCfg, size=(0.01,) * 3), 0.005 * 2**0.5, on_edge),
        "full_face": (solid(CuboidCfg, size=(0.05,) * 3), 0.025, UP),
    }[indenter]
    place = AssetBaseCfg.InitialStateCfg(pos=(0, 0, TOP - height), rot=tuple(map(float, rotation)))
    return AssetBaseCfg(prim_path="{ENV_REGEX_NS}/indenter", spawn=shape, init_state=place)
