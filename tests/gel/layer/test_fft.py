"""The layer's response by FFT, against the plain sum over its compliance table."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from presses import layer_of
from scipy.signal import fftconvolve


def summed(layer, traction):
    table = layer.table.cpu().double().numpy()[..., : 2 * layer.cells.columns - 1]
    return np.array([sum(fftconvolve(table[a, b], traction[b], "valid") for b in range(3)) for a in range(3)])


@pytest.mark.parametrize("cell_size", [2e-3, 5e-4, 2.6e-4])
@given(corners=st.lists(st.floats(0, 0.999), min_size=4, max_size=4), whole=st.booleans())
def test_any_box_of_cells_responds_as_the_table_says(back_end, cell_size, corners, whole):
    layer = layer_of(back_end, cell_size)
    rows, columns = layer.cells.shape
    (top, bottom), (left, right) = (np.sort(np.reshape(corners, (2, 2))) * [[rows], [columns]]).astype(int)
    box = np.zeros((rows, columns), bool)
    box[top : bottom + 1, left : right + 1] = True
    traction = np.random.default_rng(0).uniform([[[-1]], [[-1]], [[0.1]]], 1, (3, rows, columns)) * box * 1e4
    where = box | whole
    batch = layer.batch
    moved = layer.displace(batch.tensor(traction[None]), batch.tensor([2.0]), 0, batch.tensor(where, torch.bool))
    expected = summed(layer, traction) / 2
    assert np.abs(moved[0].cpu().numpy() - expected)[:, where].max() < 1e-5 * np.abs(expected).max()
