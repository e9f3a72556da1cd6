"""Small dense linear systems with bounds, one for each environment, each solved by one thread in double precision."""

import warp as wp

from tactlab.lab.elastic.arrays_warp import Stop

wp.set_module_options({"enable_backward": False})

MAX_SWEEPS = 12


@wp.func
def factorize(matrix: wp.array2d[wp.float64], size: int) -> None:
    """Replace a symmetric matrix's lower triangle by its Cholesky factor, whose diagonal is stored inverted."""
    for i in range(size):
        for j in range(i + 1):
            value = matrix[i, j]
            for k in range(j):
                value -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = value * matrix[j, j]
            else:
                matrix[i, i] = wp.float64(1.0) / wp.sqrt(wp.max(value, wp.float64(1.0e-12) * matrix[i, i]))


@wp.func
def substitute(factor: wp.array2d[wp.float64], size: int, vector: wp.array[wp.float64]) -> None:
    """Replace a vector by the factorized matrix's inverse times it."""
    for i in range(size):
        value = vector[i]
        for k in range(i):
            value -= factor[i, k] * vector[k]
        vector[i] = value * factor[i, i]
    for back in range(size):
        i = size - 1 - back
        value = vector[i]
        for k in range(i + 1, size):
            value -= factor[k, i] * vector[k]
        vector[i] = value * factor[i, i]


@wp.func
def squared_norm(factor: wp.array2d[wp.float64], size: int, vector: wp.array[wp.float64]) -> float:
    """The vector times the factorized matrix times the vector."""
    total = wp.float64(0.0)
    for i in range(size):
        value = vector[i] / factor[i, i]
        for k in range(i + 1, size):
            value += factor[k, i] * vector[k]
        total += value * value
    return float(total)


@wp.func
def _along(stop: Stop, first: int, size: int, vector: wp.array[wp.float64]) -> float:
    total = wp.float64(0.0)
    for k in range(wp.min(6, size - first)):
        total += wp.float64(stop.row[k]) * vector[first + k]
    return float(total)


@wp.func
def apply_stops(
    factor: wp.array2d[wp.float64],
    size: int,
    stops: wp.array[Stop],
    dofs: wp.array[int],
    solution: wp.array[wp.float64],
    forces: wp.array[wp.float64],
    response: wp.array[wp.float64],
) -> None:
    """Bring the solution of a factorized system within its stops, by projected Gauss–Seidel on their forces.

    Unknown `i` has the stop `stops[dofs[i]]`. `forces` and `response` are room to work in.
    """
    for i in range(size):
        forces[i] = wp.float64(0.0)
    for _sweep in range(MAX_SWEEPS):
        settled = bool(True)
        for i in range(size):
            dof = dofs[i]
            if stops[dof].strength == 0.0:
                continue
            stop = stops[dof]
            force = float(forces[i])
            first = i + stop.offset
            value = _along(stop, first, size, solution)
            if force == 0.0 and value >= stop.low and value <= stop.high:
                continue
            for k in range(size):
                response[k] = wp.float64(0.0)
            for k in range(wp.min(6, size - first)):
                response[first + k] = wp.float64(stop.row[k])
            substitute(factor, size, response)
            mobility = wp.max(_along(stop, first, size, response), 1.0e-30)
            unstopped = value - force * mobility
            wanted = (wp.clamp(unstopped, stop.low, stop.high) - unstopped) / mobility
            wanted = wp.clamp(wanted, -stop.strength, stop.strength)
            for k in range(size):
                solution[k] += wp.float64(wanted - force) * response[k]
            forces[i] = wp.float64(wanted)
            settled = settled and wp.abs(wanted - force) <= 1.0e-3 * wp.abs(wanted)
        if settled:
            break
