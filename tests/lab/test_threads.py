"""How many threads PhysX, torch and Numba get."""

import numba
import pytest
import torch

from tactlab.lab import threads


def test_physx_gets_no_more_workers_than_there_are_spare_cores():
    assert [threads.physx_workers(cores) for cores in (1, 2, 3, 4, 8, 9, 64)] == [0, 0, 0, 3, 7, 8, 8]


@pytest.mark.parametrize(("cores", "variable", "expected"), [(2, None, 1), (2, "2", 2), (16, None, 2)])
def test_torch_gets_one_thread_on_few_cores_unless_the_user_chose(monkeypatch, cores, variable, expected):
    before = torch.get_num_threads(), numba.get_num_threads()
    monkeypatch.setattr(threads, "usable_cores", lambda: cores)
    monkeypatch.setenv("OMP_NUM_THREADS", variable or "")
    if variable is None:
        monkeypatch.delenv("OMP_NUM_THREADS")
    try:
        torch.set_num_threads(2)
        threads.fit_library_threads()
        assert torch.get_num_threads() == expected
    finally:
        torch.set_num_threads(before[0])
        numba.set_num_threads(before[1])
