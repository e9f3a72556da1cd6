"""A page in headless Chromium that can reach nothing but one server on this machine."""

import os
import shutil
import time
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright

SIZE = {"width": 1200, "height": 800}
PATIENCE = 120
"""Software WebGL is slow on a busy machine [s]."""
FLAGS = [
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-proxy-server",
    "--disable-quic",
    "--use-angle=swiftshader",
    "--enable-unsafe-swiftshader",
]
FEW_FRAMES = """
window.requestAnimationFrame = (draw) => setTimeout(() => draw(performance.now()), 1000);
window.cancelAnimationFrame = clearTimeout;
"""
"""The page draws without a pause, which in software leaves no time for input."""


def find_chromium():
    names = [os.environ.get("TACTLAB_CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    return next(filter(None, map(shutil.which, names)), None)


needs_chromium = pytest.mark.skipif(
    not find_chromium(), reason="needs Chromium: run .ci/browser, or set TACTLAB_CHROMIUM to its path"
)


@contextmanager
def open_page(port):
    """Fails afterwards if the page threw an error, or asked for anything from elsewhere."""
    address, problems = f"http://127.0.0.1:{port}/", []

    def refuse(route):
        problems.append(route.request.url)
        route.abort()

    expect.set_options(timeout=1000 * PATIENCE)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=FLAGS)
        page = browser.new_page(viewport=SIZE)
        page.set_default_timeout(1000 * PATIENCE)
        page.route(lambda url: not url.startswith(address), refuse)
        page.on("pageerror", lambda error: problems.append(error.message))
        page.add_init_script(FEW_FRAMES)
        page.goto(f"{address}?fixedDpr=1")
        page.add_style_tag(content="[role=alert] { display: none }")  # A notice of the software WebGL.
        yield page
        browser.close()
    assert problems == []


def screenshot(page, name=None):
    """As RGB pixels. One with a name is also kept in the folder TACTLAB_SCREENSHOTS, if that is set."""
    picture = Image.open(BytesIO(page.screenshot())).convert("RGB")
    if name and (folder := os.environ.get("TACTLAB_SCREENSHOTS")):
        picture.save(Path(folder) / f"{name}.png")
    return np.asarray(picture).astype(int)


def wait_until(condition):
    """Returns the condition's first true value."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "The page never got there."
        time.sleep(0.1)
    return value
