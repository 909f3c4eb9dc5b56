"""Operations on design matrices, which are sparse if the covariates have many levels."""

from typing import Any, TypeAlias

import numpy as np
import scipy

from reserving_core.numerics.arrays import Floats

Matrix: TypeAlias = Any
"""A NumPy array, or a SciPy sparse array."""


def to_dense(matrix: Matrix) -> Floats:
    return matrix.toarray() if scipy.sparse.issparse(matrix) else matrix


def gram(matrix: Matrix, weight: Floats | None = None) -> Floats:
    """Return XᵀWX as a dense array, where W is diagonal with the `weight` of each row of X."""
    weighted = matrix if weight is None else matrix * weight[:, None]
    return to_dense(matrix.T @ weighted)


def side_by_side(*blocks: Matrix) -> Matrix:
    """Join the columns of some matrices. The result is sparse if any of them is."""
    if any(map(scipy.sparse.issparse, blocks)):
        return sparse_side_by_side(*blocks)
    return np.hstack(blocks)


def sparse_side_by_side(*blocks: Matrix) -> Matrix:
    """Join the columns of some matrices into a sparse one."""
    return scipy.sparse.hstack([scipy.sparse.csr_array(block) for block in blocks], format="csr")
