"""One gel's part of the elastic layer's problem and solution, as the flat and the curved Warp kernels take them."""

# Warp gives each struct a constructor, which mypy cannot see.
# mypy: disable-error-code="call-arg"

from typing import Any

import warp as wp

from tactlab.gel.layer.problem import Problem, Solution


@wp.struct
class GelProblem:
    """One gel's part of a `Problem`."""

    penetration: wp.array[float]
    owner: wp.array[wp.int8]
    motion: wp.array2d[float]
    friction: wp.array[float]
    load: wp.array2d[float]
    stiffness: float


@wp.struct
class GelSolution:
    """One gel's part of a `Solution`."""

    traction: wp.array2d[float]
    depth: wp.array[float]
    sink: wp.array[float]
    shift: wp.array2d[float]
    drag: wp.array[float]


@wp.struct
class Problems:
    """A `Problem`, with flat indices for its cells."""

    penetration: wp.array2d[float]
    owner: wp.array2d[wp.int8]
    motion: wp.array3d[float]
    friction: wp.array2d[float]
    load: wp.array3d[float]
    stiffness: wp.array[float]


@wp.struct
class Solutions:
    """A `Solution`, with flat indices for its cells."""

    traction: wp.array3d[float]
    depth: wp.array2d[float]
    sink: wp.array2d[float]
    shift: wp.array3d[float]
    drag: wp.array2d[float]
    capped: wp.array[int]


def on_flat_cells(problem: Problem, *solutions: Solution) -> list[Any]:
    """Return the tensors that `launch` makes a `Problems` and each `Solutions` from."""
    given = problem.penetration.flatten(1), problem.owner.flatten(1), *problem[2:]
    return [given, *((solution.traction.flatten(2), *solution[1:]) for solution in solutions)]


@wp.func
def problem_of(every: Problems, n: int) -> GelProblem:
    """Return the part of gel n."""
    return GelProblem(
        every.penetration[n], every.owner[n], every.motion[n], every.friction[n], every.load[n], every.stiffness[n]
    )


@wp.func
def solution_of(every: Solutions, n: int) -> GelSolution:
    """Return the part of gel n."""
    return GelSolution(every.traction[n], every.depth[n], every.sink[n], every.shift[n], every.drag[n])
