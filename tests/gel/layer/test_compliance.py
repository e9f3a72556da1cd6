import numpy as np
import pytest
from presses import with_gel
from scipy.linalg import expm

from tactlab.core.grid import Grid
from tactlab.gel.layer.compliance import compliance_table, transfer_functions


@pytest.mark.parametrize("nu", [0.1, 0.35, 0.49])
@pytest.mark.parametrize("kh", [0.2, 1.0, 3.0])
def test_transfer_functions_solve_naviers_equations(kh, nu):
    # Plane strain with G = k = 1: u = U sin x, w = W cos x, and stresses T sin x and S cos x, from base to face.
    lame = 2 * nu / (1 - 2 * nu)
    stiff = lame + 2
    system = [
        [0, 1, 1, 0],
        [-lame / stiff, 0, 0, 1 / stiff],
        [stiff - lame**2 / stiff, 0, 0, lame / stiff],
        [0, 0, -1, 0],
    ]
    carried = expm(kh * np.array(system))
    compliance = carried[:2, 2:] @ np.linalg.inv(carried[2:, 2:])
    normal, along, _, coupling = transfer_functions(np.array(kh), nu)
    assert compliance == pytest.approx(np.array([[along, coupling], [coupling, normal]]), rel=1e-6)


def test_uniform_traction_gives_the_confined_layer():
    gel = with_gel(thickness=1.5e-3, poisson_ratio=0.3).gel
    cells = Grid.with_pitch(gel.size, 5e-4)
    total = compliance_table(gel, cells).sum((2, 3)) * gel.shear_modulus / gel.thickness
    assert total == pytest.approx(np.diag([1, 1, (1 - 2 * 0.3) / (2 * (1 - 0.3))]), abs=3e-3)


def test_a_wave_of_traction_gives_the_transfer_functions():
    gel = with_gel(thickness=2e-3, poisson_ratio=0.45).gel
    cells, k = Grid.with_pitch(gel.size, 2.5e-4), 600.0
    table = compliance_table(gel, cells) * gel.shear_modulus * k
    x = (np.arange(table.shape[3]) - cells.columns + 1) * cells.pitch[0]
    even, odd = (table * np.cos(k * x)).sum((2, 3)), (table * np.sin(k * x)).sum((2, 3))
    found = [even[2, 2], even[0, 0], even[1, 1], -odd[0, 2]]
    assert found == pytest.approx(transfer_functions(np.array(k * gel.thickness), 0.45), rel=0.01)
