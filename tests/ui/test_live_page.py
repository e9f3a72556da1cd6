import json
import re
import signal
import subprocess
import sys
import time

import isaaclab.sim as sim_utils
import pytest
from chromium import expect, needs_chromium, open_page, screenshot, wait_until
from rigs import GRAVITY, open_bench, scale, solid

from tactlab import TactileSensorCfg
from tactlab.ui.live_page import LivePage
from tactlab.ui.panel_model import live_view

MASS = 0.3


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    """A ball rests on the gel of the second environment only."""
    touch = TactileSensorCfg(prim_path="{ENV_REGEX_NS}/scale/sensor", debug_vis=True)
    members = {"scale": scale(tmp_path_factory.mktemp("live"), (0, 0, 0.2)), "touch": touch}
    objects = {"ball": solid(sim_utils.SphereCfg, MASS, radius=0.01)}
    with pytest.MonkeyPatch.context() as patch, open_bench(members, objects, num_envs=2) as bench:
        patch.setenv("TACTLAB_PORT", "0")
        bench.place("ball", [(0.1, 0, 0.01), (0, 0, 0.21)])
        bench.run(0.3)
        yield bench
        LivePage.current.close()


@needs_chromium
def test_debug_vis_shows_the_chosen_environment(bench):
    def shows(text):
        bench.step(2)
        return page.get_by_text(re.compile(f"^{text}.* shear")).count()

    def ball_has_appeared():
        bench.step(2)
        return (abs(screenshot(page) - untouched).max(2) > 12)[300:500, 300:500].sum() > 200

    assert LivePage.current.server.get_host() == "127.0.0.1"
    with open_page(LivePage.current.server.get_port()) as page:
        wait_until(lambda: shows("0.00 N normal") and screenshot(page)[300:500, 300:500].min() < 200)
        untouched = screenshot(page)
        page.get_by_role("textbox", name="Environment").fill("1")
        wait_until(lambda: shows(f"{MASS * GRAVITY:.1f}"))
        wait_until(ball_has_appeared)  # The scene is drawn later than the text.
        touched, box = screenshot(page, "debug_vis"), page.locator("img[src^='blob:']").bounding_box()
    changed = abs(touched - untouched).max(2) > 12
    left, top, width, height = (int(box[key]) for key in ("x", "y", "width", "height"))
    picture = changed[top : top + height, left : left + width]
    assert picture[:, : width // 2].sum() > 200, "the imprint"
    assert picture[:, -width // 2 :].sum() > 200, "the pressure"


def test_the_panel_shows_the_selected_sensor(bench):
    untouched, caption = live_view([])
    assert caption == "sensor, environment 0: 0.00 N"
    touched, caption = live_view(["/World/floor", "/World/envs/env_1/scale/sensor/case"])
    assert caption.startswith(f"sensor, environment 1: {MASS * GRAVITY:.1f}")
    assert touched.shape == (240, 320, 4)
    assert abs(touched.astype(int) - untouched)[100:140, 140:180].max() > 20


def keeps_still(page):
    before = screenshot(page, "view")
    time.sleep(3)
    return (screenshot(page) == before).all()


@needs_chromium
@pytest.mark.long
def test_view_runs_a_task_pauses_and_ends_on_ctrl_c():
    command = [sys.executable, "-m", "tactlab.cli", "view", "lift", "--port", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            port = next(found[1] for line in process.stderr if (found := re.search(r"127\.0\.0\.1:(\d+)", line)))
            with open_page(port) as page:
                forces = page.get_by_text(re.compile("N normal.* N shear"))
                expect(forces).to_have_count(2)
                expect(forces.first).to_have_text(re.compile(r"normal, (0\.[3-9]|[1-9])"), timeout=300_000)  # Lifted.
                page.get_by_role("checkbox", name="Pause").check()
                wait_until(lambda: keeps_still(page))
            process.send_signal(signal.SIGINT)
            output, _ = process.communicate(timeout=120)
        finally:
            process.kill()
    assert process.returncode == 0
    assert json.loads(output.splitlines()[-1])["seconds"] > 1
