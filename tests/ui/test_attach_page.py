import json
import threading

import numpy as np
import psutil
import pytest
from chromium import expect, needs_chromium, open_page, screenshot, wait_until
from grippers import write_gripper
from pxr import Usd

from tactlab.cli import main
from tactlab.ui import attach_page
from tactlab.ui.browser import start_server
from tactlab.usd.equip import mounted_sensors
from tactlab.usd.placed_gel import placed_gels

RIGHT_FINGER = np.array([0, -0.035, 0.02])
"""The origin of its link [m]."""


def pixel_of(page, server, point):
    """Where the first view shows a point of the world."""
    camera, canvas = server.initial_camera, page.locator("canvas").first.bounding_box()
    forward = (camera.look_at - camera.position) / np.linalg.norm(camera.look_at - camera.position)
    right = np.cross(forward, [0, 0, 1]) / np.hypot(*forward[:2])
    x, y, z = np.array([right, np.cross(forward, right), forward]) @ (point - camera.position)
    focal_length = canvas["height"] / 2 / np.tan(camera.fov / 2)
    return canvas["width"] / 2 + focal_length * x / z, canvas["height"] / 2 + focal_length * y / z


def red_pixels(picture):
    return (
        (picture[:, :800, 0] - picture[:, :800, 1:].max(2) > 70) & (np.ptp(picture[:, :800, 1:], axis=2) < 45)
    ).sum()


@needs_chromium
def test_pick_a_link_drag_a_sensor_and_save(tmp_path, monkeypatch, capsys):
    servers, out = [], tmp_path / "out.usda"
    monkeypatch.setattr(attach_page, "start_server", lambda *args: servers.append(start_server(*args)) or servers[0])
    arguments = ["attach", str(write_gripper(tmp_path / "gripper.usda")), "--gui", "--port", "0", "--json"]
    command = threading.Thread(target=main, args=[[*arguments, "--physics", "gipc", "--out", str(out)]], daemon=True)
    command.start()
    (server,) = wait_until(lambda: servers)
    listening = [link.laddr for link in psutil.Process().net_connections() if link.status == "LISTEN"]
    assert [address.ip for address in listening if address.port == server.get_port()] == ["127.0.0.1"]

    with open_page(server.get_port()) as page:
        expect(page.get_by_text("Sensors: 0")).to_be_visible()
        column, row = pixel_of(page, server, RIGHT_FINGER + np.array([0, 0, 0.04]))
        wait_until(lambda: screenshot(page)[int(row), int(column)].min() < 250)
        page.mouse.click(column, row)
        expect(page.get_by_role("combobox", name="Link")).to_have_value("right")
        page.get_by_role("button", name="Snap a sensor").click()
        expect(page.get_by_text("Sensors: 1. Attached vertices")).to_be_visible()
        wait_until(lambda: red_pixels(screenshot(page, "attach")) > 2000)

        # The sensor's x axis runs up the finger, and its arrow is a quarter of the robot's radius long.
        centre = RIGHT_FINGER + np.array([0, 0.033, 0.03])
        page.mouse.move(*pixel_of(page, server, centre + np.array([0, 0, 0.015])))
        page.mouse.down()
        page.mouse.move(*pixel_of(page, server, centre + np.array([0, 0, 0.027])), steps=2)
        page.mouse.up()
        position = page.get_by_role("textbox")
        expect(position.nth(2)).not_to_have_value("30")
        position.nth(0).fill("-3")
        page.get_by_role("button", name="Save", exact=True).click()
        expect(page.get_by_text("class TouchSceneCfg")).to_be_visible()
        screenshot(page, "attach_saved")
        page.get_by_role("button", name="Save and quit").click()
        command.join(60)

    assert [sensor["link"] for sensor in json.loads(capsys.readouterr().out.splitlines()[-1])["sensors"]] == ["right"]
    stage = Usd.Stage.Open(str(out))
    (sensor,), (attachment,) = mounted_sensors(stage), placed_gels(stage).values()
    assert sensor.pose.position == pytest.approx((-0.003, 0.033, 0.042), abs=5e-4)
    assert attachment.body == sensor.prim.GetPath().AppendChild("case")
