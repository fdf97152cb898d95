from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxrates as jr
from jaxrates.numerics import kernels
from jaxrates.numerics.batching import equal_rows, map_groups, map_rows, padded, padded_coarsely


@pytest.mark.parametrize("threads", [False, True])
@pytest.mark.parametrize("chunk", [1, 7, 64])
def test_results_do_not_depend_on_chunks(chunk, threads):
    rows = np.arange(50.0)
    np.testing.assert_array_equal(
        map_rows(jax.jit(lambda x, k: x * k), rows, 3.0, chunk=chunk, threads=threads), 3 * rows
    )


def test_short_vectors_share_three_sizes_and_long_ones_gain_at_most_a_quarter():
    sizes = {length: len(padded_coarsely(np.ones(length), 64)) for length in range(1, 9000, 7)}
    assert {size for length, size in sizes.items() if length <= 1024} == {64, 256, 1024}
    assert all(length <= size <= 1.25 * length for length, size in sizes.items() if length > 1024)


def test_a_new_length_does_not_compile_again():
    traces = []
    kernel = jax.jit(lambda x: traces.append(1) or x + 1)
    for length in (3, 16, 100):
        map_rows(kernel, np.zeros(length), chunk=16)
    assert len(traces) == 1


def test_groups_have_their_own_arguments():
    groups = [(np.array([0, 3]), (10.0,)), (np.array([1]), (20.0,))]
    np.testing.assert_array_equal(map_groups(lambda x, k: x + k, np.arange(4.0), groups, chunk=2), [10, 21, np.nan, 13])


def test_equal_rows_and_padding():
    mask = np.array([[1, 0], [1, 1], [1, 0]], bool)
    assert sorted(rows.tolist() for rows in equal_rows(mask)) == [[0, 2], [1]]
    assert [len(padded(np.ones(size), 8)) for size in (0, 8, 9)] == [8, 8, 16]


def test_float32_is_refused():
    with jax.enable_x64(False), pytest.raises(jr.JaxratesError, match="JAX_ENABLE_X64"):
        jr.fit_curves()


def test_only_kernels_that_call_lapack_on_a_batch_take_turns(monkeypatch):
    turns = mock.MagicMock()
    monkeypatch.setattr(kernels, "_LAPACK", turns)
    root = kernels.kernel(lambda matrix: jnp.linalg.cholesky(matrix))
    root(np.eye(2))
    assert not turns.__enter__.called
    np.testing.assert_allclose(root(4 * np.ones((3, 1, 1))), 2)
    assert turns.__enter__.called
