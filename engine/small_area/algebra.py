"""Sums of products without BLAS, whose last digits depend on its number of threads.

Shapes: a matrix that a kernel takes is (vectors, entries), so that each vector is contiguous.
"""

import math

import numpy as np

from fractile.engine.arrays import Floats, Ints
from fractile.engine.kernels import kernel, vector_kernel

_STRETCH = 512  # entries of every vector that stay in the cache together


def times(matrix: Floats, vector: Floats) -> Floats:
    """matrix @ vector."""
    if matrix.dtype == vector.dtype == np.float64 and vector.flags.c_contiguous:
        if matrix.flags.c_contiguous:
            return _inner_products(matrix, vector)
        if matrix.flags.f_contiguous:
            return _combination(matrix.T, vector)
    return np.asarray(np.einsum("ij,j->i", matrix, vector))


def dot(first: Floats, second: Floats) -> float:
    return float((first * second).sum())


@vector_kernel
def inner(first: Floats, second: Floats) -> float:
    """For kernels. `second` may be the longer."""
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@vector_kernel
def _inner_products(vectors: Floats, other: Floats) -> Floats:
    products = np.empty(len(vectors))
    for i in range(len(vectors)):
        products[i] = inner(vectors[i], other)
    return products


@vector_kernel
def _combination(vectors: Floats, factors: Floats) -> Floats:
    total = np.zeros(vectors.shape[1])
    for i in range(len(vectors)):
        own, factor = vectors[i], factors[i]
        for h in range(len(total)):
            total[h] += factor * own[h]
    return total


@kernel
def project(basis: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Least squares on orthonormal vectors: the coefficients and the residuals."""
    coefficients = _inner_products(basis, values)
    return coefficients, less_combination(values, basis, coefficients)


@kernel
def less_combination(values: Floats, vectors: Floats, factors: Floats) -> Floats:
    """values − factors @ vectors."""
    left = _combination(vectors, factors)
    for h in range(len(left)):
        left[h] = values[h] - left[h]
    return left


@kernel
def quadratic(matrix: Floats, vector: Floats) -> float:
    """vector @ matrix @ vector."""
    return inner(vector, _inner_products(matrix, vector))


@vector_kernel
def group_means(values: Floats, weights: Floats, starts: Ints, totals: Floats) -> Floats:
    """Σ w t / total, over each group's rows."""
    means = np.empty(len(totals))
    for c in range(len(means)):
        total = 0.0
        for h in range(np.uint64(starts[c]), np.uint64(starts[c + 1])):
            total += weights[h] * values[h]
        means[c] = total / totals[c]
    return means


@vector_kernel
def within_sums(
    values: Floats, weights: Floats, starts: Ints, totals: Floats, vectors: Floats
) -> tuple[Floats, Floats, float]:
    """Each group's weighted mean t̄, then Σ w x (t − t̄) for each vector x, and Σ w (t − t̄)²."""
    means, weighted, squares = np.empty(len(totals)), np.empty(len(values)), 0.0
    for c in range(len(means)):
        total, first, end = 0.0, np.uint64(starts[c]), np.uint64(starts[c + 1])
        for h in range(first, end):
            total += weights[h] * values[h]
        mean = means[c] = total / totals[c]
        for h in range(first, end):
            weighted[h] = weights[h] * (values[h] - mean)
            squares += weighted[h] * (values[h] - mean)
    return means, _inner_products(vectors, weighted), squares


@vector_kernel
def gram(vectors: Floats, weights: Floats) -> Floats:
    """Σ_h w_h x_ih x_jh for every pair of vectors."""
    count = len(vectors)
    products, scratch = np.zeros((count, count)), np.empty(_STRETCH)
    for start in range(0, len(weights), _STRETCH):
        own = weights[start : start + _STRETCH]
        weighted = scratch[: len(own)]
        for i in range(count):
            values = vectors[i, start:]
            for h in range(len(own)):
                weighted[h] = own[h] * values[h]
            for j in range(i + 1):
                products[i, j] += inner(weighted, vectors[j, start:])
                products[j, i] = products[i, j]
    return products


@vector_kernel
def orthonormalise(vectors: Floats) -> Floats:
    """In place, by modified Gram–Schmidt; gives the upper triangle R of X = QR."""
    triangle = np.zeros((len(vectors), len(vectors)))
    for i in range(len(vectors)):
        own = vectors[i]
        for j in range(i):
            earlier = vectors[j]
            part = triangle[j, i] = inner(earlier, own)
            for h in range(len(own)):
                own[h] -= part * earlier[h]
        length = triangle[i, i] = math.sqrt(inner(own, own))
        for h in range(len(own)):
            own[h] /= length
    return triangle


@kernel
def invert(matrix: Floats) -> float:
    """In place, for a positive definite matrix; gives its log determinant."""
    log_determinant = 0.0
    for k in range(len(matrix)):
        pivot, own = matrix[k, k], matrix[k]
        log_determinant += math.log(pivot)
        own[k] = 1.0
        for j in range(len(own)):
            own[j] /= pivot
        for i in range(len(matrix)):
            if i != k:
                row, factor = matrix[i], matrix[i, k]
                row[k] = 0.0
                for j in range(len(own)):
                    row[j] -= factor * own[j]
    return log_determinant
