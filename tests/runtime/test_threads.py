import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from sunpy_wtmm._runtime.threads import map_on_rows, one_blas_thread


def most_blas_threads():
    return max((each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"), default=0)


def test_the_limit_on_linear_algebra_lasts_until_its_last_user_is_done():
    with one_blas_thread():
        if not most_blas_threads():
            pytest.skip("This NumPy's linear algebra has no threads to limit.")
    with threadpool_limits(2, "blas"):
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert most_blas_threads() == 1
        second.__exit__(None, None, None)
        assert most_blas_threads() == 2


@pytest.mark.parametrize("shape", [(1, 10**6), (7, 5), (1001, 999)])
def test_each_row_is_shared_out_once(shape):
    visits = np.zeros(shape[0], int)
    map_on_rows(lambda top, bottom: np.add.at(visits, slice(top, bottom), 1), shape, 3)
    assert (visits == 1).all()
