import numpy as np
import pytest
from presses import block, pose, renderer_of, with_gel

from tactlab import ElasticLayerCfg, Shape


def slopes(height):
    return np.array(np.gradient(height[0].cpu().numpy(), 6.34e-5))


def test_a_smooth_rim_brings_a_slanted_edge_closer_to_that_of_fine_cells():
    def edge(smooth_rim, cell_size=None):
        spec, gel = with_gel(smooth_rim=smooth_rim, softening=0), ElasticLayerCfg(cell_size=cell_size)
        renderer = renderer_of(block(5e-3, 4e-3, 4e-3), spec=spec, gel=gel, friction=0.0)
        return slopes(renderer.render_bodies([pose(z=1.5e-3, turn=0.3)]).height)

    fine = edge(False, 1.3e-4)
    stepped, smooth = (np.linalg.norm(edge(smooth_rim) - fine) for smooth_rim in (False, True))
    assert smooth < 0.5 * stepped


def test_softening_draws_the_face_in_beside_an_edge_and_leaves_a_fine_texture_alone():
    punch, ridges = np.zeros((240, 320)), 1e-5 * np.sin(np.arange(320) * np.pi / 4)
    punch[80:160, 100:220] = 1
    crisp, soft = (
        renderer_of(spec=with_gel(softening=own)).render((5e-4 + ridges) * punch).height for own in (0, 4e-4)
    )
    assert (soft - crisp)[0, 120, 90:100].max() > 5e-6
    assert np.ptp(soft[0, 120, 140:180].cpu().numpy()) > 0.95 * np.ptp(crisp[0, 120, 140:180].cpu().numpy())


@pytest.mark.parametrize(("depth", "apart"), [(0.8e-3, False), (1.5e-3, True)])
def test_crossed_ribs_show_once_the_gel_reaches_them(shared_data, depth, apart):
    """The crossing ribs lie 1 mm under the others, so a light press shows parallel lines."""
    maps = []
    for name in ("cross_lines", "parallel_lines"):
        shape = Shape.load(shared_data / "objects" / "indenters" / f"{name}.stl", "mm")
        data = renderer_of(shape).render_bodies([pose(z=0.02 - depth, turn=np.pi, axis=(1, 0, 0))])
        maps.append(slopes(data.height))
    assert (np.linalg.norm(maps[0] - maps[1]) > 0.15 * np.linalg.norm(maps[1])) == apart
