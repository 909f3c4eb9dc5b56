"""From segments to the company, by correlations."""

import numpy as np
import scipy

from reserving_core.errors import InputError
from reserving_core.numerics.arrays import Floats, ratio
from reserving_core.results.reserve_result import PROBABILITIES, quantiles

MOST_DRAWS, MOST_NUMBERS = 400_000, 10_000_000


def require_valid(matrix: Floats, names: list[str]) -> None:
    def refuse(cause: str) -> None:
        raise InputError("bad_setting", f"The correlations {cause}.")

    if len(set(names)) < len(names):
        refuse("name a segment twice. List each once")
    if matrix.shape != (len(names), len(names)):
        refuse(f"must be {len(names)} rows of {len(names)} numbers, one for each listed segment")
    if not (np.abs(matrix) <= 1).all() or (matrix.diagonal() != 1).any():
        refuse("must lie between -1 and 1, with 1 on the diagonal. Write 25% as 0.25")
    if (uneven := np.argwhere(matrix != matrix.T)).size:
        first, second = (names[at] for at in uneven[0])
        refuse(f"of {first} with {second} and of {second} with {first} differ. Make them equal")
    if (least := np.linalg.eigvalsh(matrix).min(initial=1)) < -1e-9:
        refuse(
            f"contradict each other: the matrix has the eigenvalue {least:.3g}, and none may be "
            "negative. Move the largest ones toward zero"
        )


def combine(amounts: Floats, correlations: Floats) -> Floats:
    """√(Σ ρ x x) over the last axis. An amount below zero, which is no risk, counts as zero."""
    amounts = np.maximum(amounts, 0)
    return np.sqrt(np.maximum((amounts @ correlations * amounts).sum(axis=-1), 0))


def marginal(amounts: Floats, correlations: Floats) -> Floats:
    """What a unit more in each segment adds to the combined amount."""
    return ratio(np.maximum(amounts, 0) @ correlations, combine(amounts, correlations)[..., None])


def allocate(amounts: Floats, correlations: Floats) -> Floats:
    """Euler's allocation, which adds up to the combined amount."""
    return np.maximum(amounts, 0) * marginal(amounts, correlations)


def joint_quantiles(tables: Floats, correlations: Floats, seed: int) -> Floats:
    """Of the segments' sum under a Gaussian copula. Each row of `tables` is at `PROBABILITIES`."""
    values, vectors = np.linalg.eigh(correlations)
    factors = (vectors * np.sqrt(np.maximum(values, 0)))[:, values > 1e-9]
    if factors.shape[1] == 1 and (correlations > 0).all():
        return tables.sum(axis=0)
    draws = min(MOST_DRAWS, MOST_NUMBERS // len(tables))
    scores = factors @ np.random.default_rng(seed).standard_normal((factors.shape[1], draws))
    grid = scipy.special.ndtri(PROBABILITIES)
    return quantiles(
        np.sum([np.interp(z, grid, own) for z, own in zip(scores, tables, strict=True)], axis=0)
    )
