import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared_data():
    folder = os.environ.get("TACTLAB_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs the real sensor data: set TACTLAB_TEST_DATA to its folder")
    return Path(folder).resolve()
