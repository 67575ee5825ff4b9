import os

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the tests already run one process a core


@pytest.fixture(scope="module")
def no_learning():
    """For tests that are not about surrogates, which would take most of their time."""
    import mfdist
    from mfdist._methods import METHODS

    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(METHODS, "chain", mfdist.Chain(learn=False))
        yield
