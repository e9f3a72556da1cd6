import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

# Isaac Lab ties PhysX to one device for the life of a process, so a run has one: the CPU, unless asked. With the GPUs
# hidden, tasks and commands choose it too.
DEVICE = os.environ.setdefault("TACTLAB_TEST_DEVICE", "cpu")
if DEVICE == "cpu":
    os.environ["CUDA_VISIBLE_DEVICES"] = ""


def pytest_collection_modifyitems(config, items):
    if DEVICE != "cpu":
        config.hook.pytest_deselected(items=[item for item in items if not item.get_closest_marker("any_device")])
        items[:] = [item for item in items if item.get_closest_marker("any_device")]


@pytest.fixture(scope="session", params=["numba", pytest.param("warp", marks=pytest.mark.any_device)])
def back_end(request):
    from presses import BackEnd

    return BackEnd(request.param == "numba")


@pytest.fixture(scope="session")
def shared_data():
    folder = os.environ.get("TACTLAB_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the real sensor data: set TACTLAB_TEST_DATA to its folder")
    return Path(folder).resolve()
