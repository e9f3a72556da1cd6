"""Kernels are cached on disk, and a cache that can't be read is made again."""

import runpy
import sys

import pytest

KERNEL = """
from tactlab.backends.simd import kernel

@kernel
def total(pair):
    return pair[0] + pair[1]
"""


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """A function that gives the kernel as a new process would find it: known only to the cache."""
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    (tmp_path / "kernels.py").write_text(KERNEL)
    return lambda: runpy.run_path(str(tmp_path / "kernels.py"), run_name=__name__)["total"]


def assert_compiled_again_and_then_cached(fresh_kernel):
    for hits in (0, 1):
        total = fresh_kernel()
        assert total((1, 2)) == 3
        assert total.stats.cache_hits.total() == hits


def test_an_index_that_names_a_moved_module_counts_as_empty(fresh_kernel, tmp_path, monkeypatch):
    module = tmp_path / "moved_away.py"
    module.write_text("from collections import namedtuple\nPair = namedtuple('Pair', 'a b')")
    monkeypatch.syspath_prepend(tmp_path)
    assert fresh_kernel()(__import__("moved_away").Pair(1, 2)) == 3
    module.unlink()
    del sys.modules["moved_away"]
    assert_compiled_again_and_then_cached(fresh_kernel)


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_truncated_file_counts_as_empty(fresh_kernel, tmp_path, suffix):
    fresh_kernel()((1, 2))
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(file.read_bytes()[:40])
    assert_compiled_again_and_then_cached(fresh_kernel)
