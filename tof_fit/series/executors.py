"""Handing tasks to a ``concurrent.futures.Executor``, a few at a time, whatever its workers do."""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import islice
from multiprocessing.context import BaseContext
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from tof_fit.errors import OptionError, TofFitError

Task = TypeVar("Task")
Result = TypeVar("Result")

_PATIENCE = 20.0  # seconds, for a cluster to answer and then to offer a worker
_UNKNOWN_WIDTH = 32


@dataclass(frozen=True)
class Lost:
    """A task that its worker did not survive, even when it ran alone."""

    cause: str


class Workers:
    """An executor, or this process where there is none.

    ``share_disk`` says that the workers can open the user's files themselves.
    """

    def __init__(
        self, executor: Executor | None = None, width: int | None = None, share_disk: bool = False
    ):
        if executor is not None and not callable(getattr(executor, "submit", None)):
            raise OptionError(
                f"executor must be a concurrent.futures.Executor, not a {type(executor).__name__}."
            )
        if hasattr(executor, "get_executor"):  # a Dask client, whose own futures are another kind
            executor = executor.get_executor(pure=False)  # type: ignore[union-attr]
        self.share_disk = share_disk or executor is None
        self._executor = executor
        self._width = width or getattr(executor, "_max_workers", _UNKNOWN_WIDTH)

    def run(
        self, function: Callable[[Task], Result], tasks: Iterable[Task]
    ) -> Iterator[tuple[Task, Result | Lost]]:
        """Each task with its result, as they finish. Tasks are drawn only as there is room.

        One death can fail its neighbours too, so the tasks that fail are tried again one by one.
        """
        if self._executor is None:
            yield from ((task, function(task)) for task in tasks)
            return
        waiting = iter(tasks)
        running: dict[Future[Result], Task] = {}
        suspects: list[Task] = []
        with ExitStack() as replacements:
            try:
                while True:
                    if not suspects:
                        for task in islice(waiting, 2 * self._width - len(running)):
                            running[self._submit(function, task, replacements)] = task
                    if running:
                        for future in wait(running, return_when=FIRST_COMPLETED).done:
                            task = running.pop(future)
                            if _loss(future):
                                suspects.append(task)
                            else:
                                yield task, future.result()
                    elif suspects:
                        task = suspects.pop()
                        future = self._submit(function, task, replacements)
                        wait([future])
                        yield task, _loss(future) or future.result()
                    else:
                        return
            finally:
                for future in running:
                    future.cancel()

    def _submit(
        self, function: Callable[[Task], Result], task: Task, replacements: ExitStack
    ) -> Future[Result]:
        assert self._executor is not None
        try:
            return self._executor.submit(function, task)
        except BrokenExecutor:
            # A process pool is useless after one death, so a fresh one takes its place.
            context = getattr(self._executor, "_mp_context", None)
            width = min(self._width, multiprocessing.cpu_count())
            self._executor = replacements.enter_context(_process_pool(width, context))
            return self._executor.submit(function, task)
        except Exception as error:  # it was shut down, or the cluster has gone
            failed: Future[Result] = Future()
            failed.set_exception(error)
            return failed


def _loss(future: Future[Any]) -> Lost | None:
    if future.cancelled():
        return Lost("the task was cancelled")
    error = future.exception()
    if error is None:
        return None
    if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
        return Lost("its worker died, perhaps for lack of memory")
    return Lost(f"its worker failed ({type(error).__name__}: {error})")


@contextmanager
def open_workers(jobs: int = 1, scheduler: str | None = None) -> Iterator[Workers]:
    """What ``--jobs`` and ``--scheduler`` ask for."""
    if scheduler:
        with _cluster(scheduler) as workers:
            yield workers
    elif jobs > 1:
        # Forking is unsafe beside the progress bar's thread, and Windows and macOS spawn anyway.
        with _process_pool(jobs, multiprocessing.get_context("spawn")) as pool:
            yield Workers(pool, jobs, share_disk=True)
    else:
        yield Workers()


@contextmanager
def _process_pool(width: int, context: BaseContext | None) -> Iterator[Executor]:
    pool = ProcessPoolExecutor(width, context, initializer=_start_worker)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    # Ctrl-C reaches the whole process group. Workers end at once, and without a traceback each.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threadpool_limits(1)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A pool's workers would otherwise wait for ever for a parent that was killed."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    try:
        from distributed import Client
    except ImportError:
        raise OptionError(
            "--scheduler needs Dask. Install it with: pip install 'dask[distributed]'"
        ) from None
    logging.getLogger("distributed").setLevel(logging.ERROR)
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise OptionError(
            f"No Dask scheduler answers at {address} ({error}). Give the address that "
            "`dask scheduler` printed, such as tcp://HOST:8786."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except TimeoutError:
            raise TofFitError(
                f"The scheduler at {address} has no workers. Start some with `dask worker`."
            ) from None
        # The least width leaves work waiting for a cluster that grows on demand.
        yield Workers(client.get_executor(pure=False), max(sum(client.nthreads().values()), 8))
