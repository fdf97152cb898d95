import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxrates.numerics.iteration import bisect
from jaxrates.numerics.linalg import covariance_root, eliminate, leading_eigenpairs, ridge_residual, ridge_table
from jaxrates.numerics.solvers import damped_newton, levenberg_marquardt, newton, secant
from tests.helpers import check_kernel

RANDOM = np.random.default_rng(0)


def test_eliminate_matches_lapack():
    matrices = RANDOM.normal(size=(7, 5, 5)) + 6 * np.eye(5)
    targets = RANDOM.normal(size=(7, 5, 2))
    solved = eliminate(jnp.asarray(matrices.T), jnp.asarray(targets.T))
    np.testing.assert_allclose(solved.T, np.linalg.solve(matrices, targets), rtol=1e-11)


def test_ridge_residual_matches_lstsq_on_nearly_parallel_columns():
    design = np.vander(np.linspace(1, 2, 20), 6)
    targets = RANDOM.normal(size=(20, 3))
    stacked = ridge_residual(jnp.asarray(design.T[:, :, None].repeat(3, axis=2)), jnp.asarray(targets), 1e-6)
    expected = np.linalg.lstsq(np.vstack([design, 1e-6 * np.eye(6)]), np.pad(targets, ((0, 6), (0, 0))))[0]
    np.testing.assert_allclose(-stacked[20:] / 1e-6, expected, rtol=1e-8)
    np.testing.assert_allclose(stacked[:20], targets - design @ expected, atol=1e-8)


def test_ridge_residuals_closed_form_derivative_matches_autodiff():
    arguments = (jnp.asarray(RANDOM.normal(size=(3, 7, 2))), jnp.asarray(RANDOM.normal(size=(7, 2))))
    closed_form = jax.jacfwd(lambda *given: ridge_residual(*given, 0.1), (0, 1))(*arguments)
    automatic = jax.jacfwd(lambda *given: ridge_table(*given, 0.1)[-1], (0, 1))(*arguments)
    for ours, theirs in zip(closed_form, automatic, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-12)


def test_first_eigenvector_has_a_finite_gradient_when_the_others_tie():
    matrix = jnp.diag(jnp.array([4.0, 1.0, 1.0]))
    assert np.isnan(jax.jacrev(lambda m: jnp.linalg.eigh(m)[1][:, -1])(matrix)).any()

    def first(m):
        vector = leading_eigenpairs((m + m.T) / 2, 1)[1][:, 0]
        return vector * jnp.sign(vector[0])

    check_kernel(first, matrix)
    np.testing.assert_allclose(jax.jacrev(first)(matrix)[1, 0, 1], 1 / 6)


def test_newton_finds_cube_roots_with_implicit_gradients():
    def cube_root(x):
        return newton(lambda y: y**3 - x[None], jnp.ones((1, 3)), tolerance=1e-14, longest_step=1.0)[0]

    np.testing.assert_allclose(cube_root(jnp.array([8.0, 27.0, 0.125])), [2, 3, 0.5], rtol=1e-13)
    check_kernel(cube_root, [8.0, 27.0, 0.125])


def test_newton_leaves_alone_a_system_with_no_error_and_no_slope():
    roots = newton(lambda y: jnp.array([[0.0, 1.0]]) * (y**2 - 4), jnp.ones((1, 2)), tolerance=1e-9, longest_step=1.0)
    np.testing.assert_allclose(roots, [[1, 2]], rtol=1e-14)


def test_the_secant_method_finds_cube_roots_and_their_cubes():
    cubes = jnp.array([8.0, 27.0, 0.125])
    roots, values = secant(
        lambda y: y**3, lambda value: value - cubes, jnp.ones(3), 0.1, tolerance=1e-13, longest_step=1.0, max_steps=40
    )
    np.testing.assert_allclose([roots, values], [[2, 3, 0.5], cubes], rtol=1e-12)


@pytest.mark.parametrize(("root", "expected"), [(0.3, (0.25, 0.3125)), (-1.0, (0, 0.0625)), (2.0, (0.9375, 1))])
def test_bisection_brackets_the_root_or_keeps_the_nearer_end(root, expected):
    np.testing.assert_array_equal(bisect(lambda x: x > root, 0.0, 1.0, steps=4), expected)


def test_damped_newton_reaches_rosenbrocks_minimum_from_where_it_is_not_convex():
    def loss(p):
        return 100 * (p[1] - p[0] ** 2) ** 2 + (1 - p[0]) ** 2

    def local_model(p):
        return *jax.value_and_grad(loss)(p), jax.hessian(loss)(p)

    best = damped_newton(local_model, jnp.array([0.0, 1.0]), tolerance=1e-20, max_steps=100)
    np.testing.assert_allclose(best.point, [1, 1], atol=1e-8)
    np.testing.assert_allclose(best.hessian, [[802, -400], [-400, 200]], rtol=1e-7)


@pytest.mark.parametrize("arrays", [np, jnp])
def test_the_root_of_a_singular_covariance(arrays):
    np.testing.assert_allclose(covariance_root(arrays.full((2, 2), 2.0)), np.ones((2, 2)), atol=1e-7)


def test_levenberg_marquardt_descends_rosenbrocks_valley_and_respects_bounds():
    def residual(p):
        return jnp.array([10 * (p[1] - p[0] ** 2), 1 - p[0]])

    start = jnp.array([-1.2, 0.4])
    free, bounded, cut_short = (
        levenberg_marquardt(residual, start, jnp.array(-5.0), jnp.array(most), steps=steps, tolerance=1e-6)
        for most, steps in ((5.0, 60), (0.5, 60), (5.0, 3))
    )
    np.testing.assert_allclose(free.point, [1, 1], atol=1e-8)
    np.testing.assert_allclose([*bounded.point, bounded.loss], [0.5, 0.25, 0.25], atol=1e-6)
    assert [free.converged, bounded.converged, cut_short.converged] == [True, True, False]
