import multiprocessing

import pytest
import torch
from presses import ball_map, renderer_of


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_process_renders_what_its_parent_does():
    """As a DataLoader's worker would, which also keeps torch to one thread."""
    renderer, (results, sender) = renderer_of(num_sensors=2, resolution=(40, 30)), multiprocessing.Pipe(False)

    def press():
        renderer.reset()
        return renderer.render([ball_map(4e-3, 1e-3, (40, 30))] * 2).normal_force.tolist()

    expected = press()
    child = multiprocessing.get_context("fork").Process(target=lambda: (torch.set_num_threads(1), sender.send(press())))
    child.start()
    child.join(120)
    child.kill()
    assert results.poll() and results.recv() == pytest.approx(expected, rel=1e-5)
