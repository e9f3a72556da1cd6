import pytest


@pytest.fixture
def bench(running):
    """A module's one simulation, with everything back where it started."""
    running.tidy()
    return running
