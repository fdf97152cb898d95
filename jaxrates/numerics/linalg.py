"""Linear algebra for very many very small problems, where one LAPACK call each would be the whole cost."""

from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from jaxrates.numerics.kernels import kernel
from jaxrates.numerics.precision import by_precision
from jaxrates.numerics.pytrees import AnyArray, namespace


def eliminate(
    columns: Float[Array, "n n batch"], targets: Float[Array, "target n batch"]
) -> Float[Array, "target n batch"]:
    """Gauss-Jordan solutions of a batch of systems given column by column.

    There is no pivoting: it is for nearly triangular matrices. With the batch innermost, each step is one
    vector instruction across problems.
    """
    size = len(columns)
    row_numbers = jnp.arange(size)[None, :, None]

    def clear_column(k: Array, table: Array) -> Array:
        pivot_row = (table[:, k] / table[k, k][None])[:, None]
        return jnp.where(row_numbers == k, pivot_row, table - table[k][None] * pivot_row)

    return jax.lax.fori_loop(0, size, clear_column, jnp.concatenate([columns, targets]))[size:]


def inverse_and_det(matrix: Float[Array, "n n"]) -> tuple[Float[Array, "n n"], Float[Array, ""]]:
    """The inverse and determinant of a small positive definite matrix, by the sweep operator, with no jitter."""
    index = jnp.arange(len(matrix))
    determinant = jnp.ones(())
    for k in range(len(matrix)):
        pivot = matrix[k, k]
        column = jnp.where(index == k, -1.0, matrix[k])
        off_pivot = jnp.where((index == k)[:, None] | (index == k)[None], 0.0, matrix)
        matrix = off_pivot - jnp.outer(column, column) / pivot
        determinant = determinant * pivot
    return -matrix, determinant


@kernel(static="rtol")
def rescaled_inverse(matrix: Float[ArrayLike, "n n"], rtol: float | None = None) -> Float[Array, "n n"]:
    """The inverse of a badly scaled matrix, which is first scaled to a unit diagonal.

    A zero on the diagonal is taken as 1. With `rtol` it is a pseudo-inverse, for a matrix that may be singular.
    """
    diagonal = jnp.diagonal(matrix)
    scale = jnp.sqrt(jnp.where(diagonal != 0, jnp.abs(diagonal), 1.0))
    scaled = matrix / jnp.outer(scale, scale) + jnp.diag(jnp.where(diagonal != 0, 0.0, 1.0))
    inverse = jnp.linalg.inv(scaled) if rtol is None else jnp.linalg.pinv(scaled, rtol=rtol)
    return inverse / jnp.outer(scale, scale)


def covariance_root(covariances: Float[AnyArray, "*batch n n"]) -> Float[AnyArray, "*batch n n"]:
    """The symmetric square root, V sqrt(eigenvalues) V', in NumPy or JAX.

    Unlike Cholesky's it allows a singular covariance, and it does not depend on the eigenvectors' signs.
    """
    arrays = namespace(covariances)
    eigenvalues, eigenvectors = arrays.linalg.eigh(covariances)
    return (eigenvectors * arrays.sqrt(arrays.maximum(eigenvalues, 0))[..., None, :]) @ eigenvectors.swapaxes(-1, -2)


def ridge_table(
    design: Float[Array, "column row *batch"], target: Float[Array, "row *batch"], ridge: ArrayLike
) -> Float[Array, "column+1 row+column *batch"]:
    """The columns of a ridge regression and then its target, each made orthogonal to those before it.

    Each column gains a row that holds its `ridge`. Modified Gram-Schmidt is stable for nearly collinear columns.
    """
    size = len(design)
    batch = range(2, design.ndim)
    penalty = jnp.expand_dims(jnp.eye(size + 1, size), batch) * jnp.broadcast_to(ridge, target.shape[1:])[None, None]
    column_numbers = jnp.expand_dims(jnp.arange(size + 1), range(1, design.ndim - 1))

    def clear_column(k: Array, table: Array) -> Array:
        products = (table * table[k][None]).sum(axis=1)
        slopes = jnp.where(column_numbers > k, products / products[k][None], 0.0)
        return table - slopes[:, None] * table[k][None]

    table = jnp.concatenate([jnp.concatenate([design, target[None]]), penalty], axis=1)
    return jax.lax.fori_loop(0, size, clear_column, table)


@partial(jax.custom_jvp, nondiff_argnums=(2,))
def ridge_residual(
    design: Float[Array, "column row *batch"], target: Float[Array, "row *batch"], ridge: float
) -> Float[Array, "row+column *batch"]:
    """The residuals of a ridge regression, and then those of its penalty.

    [target - design b, -ridge b],    b = argmin |target - design b|^2 + ridge^2 |b|^2
    """
    return ridge_table(design, target, ridge)[-1]


@ridge_residual.defjvp
def _ridge_residual_jvp(
    ridge: float, primals: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[Array, Array]:
    """Golub and Pereyra (1973): dr = u - A (A'A)^-1 (A'u + dA'r), where u = dy - dA b."""
    design_change, target_change = tangents
    rows = len(target_change)
    table = ridge_table(*primals, ridge)
    basis = table[:-1]
    residual = table[-1]
    direct = target_change + (design_change * residual[rows:, None]).sum(axis=0) / ridge
    residual_term = (design_change * residual[None, :rows]).sum(axis=1)
    # In the added rows A is `ridge` times the identity, so one product with the basis gives both terms.
    stacked = jnp.concatenate([direct, residual_term / ridge])
    projection = sum(column * ((column * stacked).sum(axis=0) / (column**2).sum(axis=0))[None] for column in basis)
    return residual, jnp.concatenate([direct, jnp.zeros_like(residual_term)]) - projection


@partial(jax.custom_jvp, nondiff_argnums=(1,))
def leading_eigenpairs(
    matrix: Float[Array, "n n"], count: int
) -> tuple[Float[Array, " count"], Float[Array, "n count"]]:
    """The `count` largest eigenvalues of a symmetric matrix, and their vectors.

    Unlike `eigh`, the gradient stays finite when eigenvalues tie, as the small ones of a yield covariance do.
    """
    values, vectors = jnp.linalg.eigh(matrix)
    return values[::-1][:count], vectors[:, ::-1][:, :count]


@leading_eigenpairs.defjvp
def _leading_eigenpairs_jvp(
    count: int, primals: tuple[Array], tangents: tuple[Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    """First-order perturbation: d value[k] = v[k]' dA v[k], and dv[k] = sum of v[j] v[j]' dA v[k] / gap[j, k]."""
    (matrix,) = primals
    (change,) = tangents
    values, vectors = leading_eigenpairs(matrix, len(matrix))
    coupling = vectors.T @ (change + change.T) @ vectors[:, :count] / 2
    gap = values[None, :count] - values[:, None]
    # Tied eigenvectors can rotate freely within their eigenspace, so no rotation is as good a choice as any.
    is_distinct = jnp.abs(gap) > by_precision(values, 1e-12, 1e-6) * jnp.abs(values).max()
    rotation = jnp.where(is_distinct, 1 / jnp.where(is_distinct, gap, 1.0), 0.0) * coupling
    return (values[:count], vectors[:, :count]), (jnp.diagonal(coupling), vectors @ rotation)


def subspace_eigenpairs(
    matrix: Float[Array, "n n"], count: int
) -> tuple[Float[Array, " count"], Float[Array, "n count"]]:
    """`leading_eigenpairs` of a large covariance matrix whose eigenvalues fall fast, as those of smooth curves do.

    Ten rounds of subspace iteration, with spare columns, take a quarter of the time of a full decomposition.
    """
    size = len(matrix)
    cosines = jnp.cos(jnp.pi * jnp.outer(jnp.arange(float(size)) + 0.5, jnp.arange(float(min(count + 7, size)))) / size)
    basis = jax.lax.fori_loop(0, 10, lambda _, basis: jnp.linalg.qr(matrix @ basis)[0], cosines)
    values, vectors = leading_eigenpairs(basis.T @ matrix @ basis, count)
    return values, basis @ vectors


def linear_recursion(matrix: Array, inputs: Array) -> Array:
    """y[t] = inputs[t] + y[t - 1] @ matrix, for a small matrix. XLA fuses this sum, but not a matrix product."""

    def step(previous: Array, row: Array) -> tuple[Array, Array]:
        current = row + (previous[:, None] * matrix).sum(axis=0)
        return current, current

    return jax.lax.scan(step, jnp.zeros_like(inputs[0]), inputs)[1]
