"""Test settings, shared by tests/ and the docstring examples."""

import gc
import os

# One BLAS thread for each test process: they would otherwise fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
# tqdm reads this once, on import, and some tests look for its bars.
os.environ.pop("TQDM_DISABLE", None)

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

# Each full collection would otherwise walk all that Qiskit and its dependencies have loaded.
gc.set_threshold(20_000)


def pytest_collection_finish():
    """Keep the imported modules out of garbage collection."""
    gc.freeze()


@pytest.fixture
def blank_images(monkeypatch):
    """Build figures but save no pixels, for tests of a page's words or of where it is written."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *args, **options: None)
