import numpy as np
from numba.core import caching

from reserving_core.numerics import poisson_and_gamma
from reserving_core.numerics.compiled import compiled


def test_machine_code_draws_the_same_numbers_as_the_python_that_it_was_compiled_from():
    shapes, draws = np.geomspace(0.1, 50, 200), np.empty((2, 200))
    poisson_and_gamma._fill_gamma(np.random.default_rng(1), shapes, draws[0])
    poisson_and_gamma._fill_gamma.__wrapped__(np.random.default_rng(1), shapes, draws[1])
    np.testing.assert_allclose(*draws, rtol=1e-12)


def test_a_function_still_runs_where_no_folder_can_be_written_to(monkeypatch):
    def refuse(self):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)

    @compiled
    def last(values):
        return values[-1]

    assert last(np.arange(6.0)[::2]) == 4
