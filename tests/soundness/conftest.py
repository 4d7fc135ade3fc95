import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True)
def one_thread():
    """Threads only slow these small matrices down when tests run side by side."""
    with threadpool_limits(1):
        yield
