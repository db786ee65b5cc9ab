import os

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("NUMBA_NUM_THREADS", "2")

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("LGBQPC_EXAMPLES", "30")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session", params=["numpy", "numba"])
def backend(request):
    """The name of each back end."""
    return request.param


@pytest.fixture(scope="session", params=["numba"])
def twin(request):
    """The name of each back end that must repeat NumPy's results."""
    return request.param


@pytest.fixture(params=["LGBQPC"])
def make(request, backend):
    """Make each estimator, on each back end."""
    import gpu_lgbqpc

    estimator = getattr(gpu_lgbqpc, request.param)
    return lambda n_clusters, **options: estimator(n_clusters, backend=backend, **options)
