"""Long work: progress bars, executors and BLAS threads."""

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from . import checks
from .errors import NMRBError

T = TypeVar("T")
PROGRESS_DELAY, LOG_INTERVAL = 2.0, 10.0  # seconds


def progress(total: int | None, description: str, unit: str = "task") -> Any:
    """Return a bar that appears after two seconds in a terminal or notebook, never in a pipe."""
    from tqdm import tqdm

    return tqdm(
        total=total,
        desc=description,
        unit=unit,
        unit_scale=(total or 0) > 9999,
        delay=PROGRESS_DELAY,
        leave=False,
        **({} if "ipykernel" in sys.modules else {"disable": None}),
    )


class _Lines:
    """Writes each state of a bar as a line of its own, as suits a log."""

    def write(self, text: str) -> None:
        if text.strip():
            print(text.strip(), file=sys.stderr, flush=True)

    def flush(self) -> None:
        pass


def search_progress(description: str) -> Any:
    """Return a count of fitted models. Without a terminal, a long search logs it."""
    if "ipykernel" in sys.modules or sys.stderr is None or sys.stderr.isatty():
        return progress(None, description, "model")
    from tqdm import tqdm

    return tqdm(
        desc=description,
        bar_format="{desc}: {n} models after {elapsed}{postfix}",
        file=_Lines(),
        delay=LOG_INTERVAL,
        mininterval=LOG_INTERVAL,
        miniters=1,
        leave=False,
    )


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy loads a BLAS of its own, which must be seen too)

    return ThreadpoolController().select(user_api="blas")


class _SharedLimit:
    """BLAS has one setting per process, so overlapping users must share one limit."""

    lock = threading.Lock()
    users = 0
    limit: Any = None


@contextmanager
def single_blas_thread() -> Iterator[int]:
    """Keep BLAS on one thread, and yield how many it had, which the caller may use itself.

    Small matrix products are faster on one thread, and their rounding then does not depend on the
    machine's number of cores.
    """
    with _SharedLimit.lock:
        threads = max((lib.num_threads for lib in _blas().lib_controllers), default=1)
        if not _SharedLimit.users:
            _SharedLimit.limit = _blas().limit(limits=1)
        _SharedLimit.users += 1
    try:
        yield threads
    finally:
        with _SharedLimit.lock:
            _SharedLimit.users -= 1
            if not _SharedLimit.users:
                _SharedLimit.limit.restore_original_limits()


def run_all(
    function: Callable[..., T],
    arguments: Sequence[tuple[Any, ...]],
    executor: Any,
    description: str,
) -> list[T]:
    """Return ``function(*args)`` for each task in order, run here or on ``executor``.

    An error or Ctrl-C cancels the tasks that have not started.
    """
    if hasattr(executor, "get_executor"):  # a Dask client
        executor = executor.get_executor(pure=False)
    if executor is not None and not hasattr(executor, "submit"):
        raise NMRBError(
            "executor must be a concurrent.futures executor or a Dask client; "
            f"got {checks.show(executor)}."
        )
    futures: list[Any] = []
    results = []
    try:
        if executor is not None:
            futures.extend(executor.submit(function, *args) for args in arguments)
        with progress(len(arguments), description) as bar:
            for index, args in enumerate(arguments):
                results.append(futures[index].result() if futures else function(*args))
                bar.update()
    finally:
        for future in futures[len(results) :]:
            future.cancel()
    return results
