import os
import signal

import pytest

# Tests already run one process per core, so threads in numpy would only compete.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(autouse=True, scope="session")
def _hear_ctrl_c():
    """A shell starts background jobs with SIGINT ignored, and Python then installs no handler for it."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)
