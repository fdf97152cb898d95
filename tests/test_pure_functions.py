"""Every public pure function, through `jit`, `vmap`, `grad` and `hessian`, and in single precision."""

import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxrates as jr
from tests.public import CLASSES, FUNCTIONS
from tests.pure_functions import CALLS, GRIDS, NEED_FLOAT64, ON_THE_HOST

QUICK = ("flat_forward_curve", "factor_scores", "fedwatch_moves", "realized_gamma")
EVERY_CALL = [name if name in QUICK else pytest.param(name, marks=pytest.mark.exhaustive) for name in CALLS]
# Of the differences, as a share of each direction. The five-point rule leaves an error of its fourth power.
STEP = 1e-4
OFFSETS, RULE = np.array([-2, -1, 1, 2]), np.array([1, -8, 8, -1]) / 12


def pure_names(public):
    families = [path.split(".")[1:] for path in public]
    return {name[1] for name in families if len(name) == 2 and name[0] != "bayes"}


def is_real(leaf):
    return isinstance(leaf, float) or (hasattr(leaf, "dtype") and leaf.dtype.kind == "f")


def in_float32(arrays):
    return {place: array.astype(np.float32) if is_real(array) else array for place, array in arrays.items()}


def typical_move(values):
    """Each number's size, or their spread if that is less. Padding of zero stays zero."""
    spread = np.nanstd(values)
    size = np.abs(np.nan_to_num(values))
    return np.minimum(size, spread) if spread > 1e-6 * size.max() else size


class Probe:
    """A call as a function of one number for each differentiable array, which moves it in a random direction."""

    def __init__(self, name):
        self.function, arguments = CALLS[name]()
        leaves, self.structure = jax.tree.flatten_with_path(dict(arguments))
        self.leaves = [leaf for _, leaf in leaves]
        self.arrays = {place: np.asarray(leaf) for place, leaf in enumerate(self.leaves) if hasattr(leaf, "dtype")}
        self.names, self.directions = [], {}
        random = np.random.default_rng(0)
        for place, (path, leaf) in enumerate(leaves):
            if is_real(leaf) and GRIDS.isdisjoint(jax.tree_util.keystr([key], simple=True) for key in path):
                self.names.append(jax.tree_util.keystr(path, simple=True, separator="."))
                self.arrays[place] = np.asarray(leaf)
                self.directions[place] = np.asarray(typical_move(leaf) * random.normal(size=np.shape(leaf)))
        self.origin = np.zeros(len(self.names))

    def results(self, arrays):
        leaves = [arrays.get(place, leaf) for place, leaf in enumerate(self.leaves)]
        return jax.tree.leaves(self.function(**self.structure.unflatten(leaves)))

    @functools.cached_property
    def expected(self):
        return [np.asarray(result) for result in jax.jit(self.results)(self.arrays)]

    def scaled(self, results):
        """One vector, with each result as a share of its largest figure. Those that stand for a gap are left out."""
        parts = []
        for result, expected in zip(results, self.expected, strict=True):
            size = float(np.nanmax(np.abs(expected))) or 1.0
            parts.append(jnp.ravel(result)[np.flatnonzero(~np.isnan(expected))] / size)
        return jnp.concatenate(parts)

    def total(self, moves, arrays):
        """A random sum of the results, and the results."""
        moved = {
            place: arrays[place] + move * direction.astype(move.dtype)
            for move, (place, direction) in zip(moves, self.directions.items(), strict=True)
        }
        results = self.scaled(self.results(arrays | moved))
        return results @ np.random.default_rng(1).normal(size=len(results)).astype(results.dtype), results

    def gradient(self, moves, arrays):
        return jax.grad(self.total, has_aux=True)(moves, arrays)

    @functools.cached_property
    def nearby(self):
        """The gradient and the results at the origin, and then at each point of the rule, in one batch."""
        assert self.expected
        steps = STEP * OFFSETS[None, :, None] * np.eye(len(self.origin))[:, None]
        points = np.vstack([self.origin, *steps])
        return jax.tree.map(np.asarray, jax.jit(jax.vmap(self.gradient, (0, None)))(points, self.arrays))


probe_of = functools.cache(Probe)


def differences(table):
    """[result, argument]"""
    return np.einsum("apr,p->ra", table[1:].reshape(-1, len(RULE), table.shape[1]), RULE) / STEP


def assert_close(found, expected, tolerance, what):
    assert np.isfinite(expected).all(), what
    np.testing.assert_allclose(
        found, expected, tolerance, tolerance * np.abs(expected).max() / 100 + 1e-9, err_msg=what
    )


def test_every_public_pure_function_is_called():
    assert pure_names(FUNCTIONS) - ON_THE_HOST <= CALLS.keys()


@pytest.mark.slow
def test_every_public_pytree_is_an_argument():
    def kinds(tree):
        node = tree.node_data()
        return {node[0].__name__, *(kind for child in tree.children() for kind in kinds(child))} if node else set()

    trees = {path for path, kind in CLASSES.items() if hasattr(kind, "_fields") or dataclasses.is_dataclass(kind)}
    given = set().union(*(kinds(probe_of(name).structure) for name in CALLS))
    assert pure_names(trees) - given == {"JumpFit", "ForwardChanges"}  # a result, and a history with its dates


@pytest.mark.parametrize("name", EVERY_CALL)
def test_derivatives_are_those_of_finite_differences(name):
    probe = probe_of(name)
    gradients, results = probe.nearby
    assert_close(results[0], probe.scaled(probe.expected), 1e-8, "under vmap")
    hessian, slopes = jax.jit(jax.jacfwd(probe.gradient))(probe.origin, probe.arrays)
    weights = np.random.default_rng(1).normal(size=results.shape[1])
    # The differences of a fit by search carry that search's own error.
    tolerance = 1e-4 if name == "svensson_curve" else 1e-5
    assert_close(slopes, differences(results), tolerance, f"forward mode in {probe.names}")
    assert_close(gradients[0], weights @ differences(results), tolerance, f"reverse mode in {probe.names}")
    assert_close(hessian, differences(gradients), 1e-4, f"second derivatives in {probe.names}")


@pytest.mark.parametrize("name", EVERY_CALL)
def test_float32_keeps_three_digits_or_is_refused(name):
    probe = probe_of(name)
    gradients, results = probe.nearby
    with jax.enable_x64(False):
        single = (probe.origin.astype(np.float32), in_float32(probe.arrays))
        if name in NEED_FLOAT64:
            with pytest.raises(jr.JaxratesError, match="needs float64.*JAX_ENABLE_X64"):
                probe.gradient(*single)
            return
        gradient, found = jax.jit(probe.gradient)(*single)
    np.testing.assert_allclose(found, results[0], atol=1e-3, equal_nan=False)
    np.testing.assert_allclose(gradient, gradients[0], atol=1e-3 * np.abs(gradients[0]).max(), equal_nan=False)


@pytest.mark.parametrize("name", EVERY_CALL)
def test_one_argument_may_be_traced_in_float32_beside_numpys_float64(name, standard_promotion):
    """Results hand out NumPy arrays, which users close over."""
    probe = probe_of(name)
    by_argument = {}
    for path, place in zip(probe.names, probe.directions, strict=True):
        by_argument.setdefault(path.partition(".")[0], {})[place] = probe.arrays[place]
    for traced in by_argument.values():
        jax.eval_shape(lambda some: probe.results(probe.arrays | some), in_float32(traced))
    if name in NEED_FLOAT64:
        assert {result.dtype for result in jax.eval_shape(probe.results, in_float32(probe.arrays))} == {np.dtype(float)}
