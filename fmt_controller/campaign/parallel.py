"""Run independent jobs on every core or on a Dask cluster, and show their progress."""

import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self, TypeVar

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from fmt_controller.errors import InputError

Job = TypeVar("Job")
Result = TypeVar("Result")
Listener = Callable[[float], None]

REFRESH_S = 0.2
CONNECT_TIMEOUT_S = 10.0

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_to_parent: Any = None  # in a pool's worker, the queue that carries progress


def report_progress(fraction: float) -> None:
    """Say, from anywhere inside a job, what share of it is done."""
    listener = _listener.get()
    if listener is not None:
        listener(fraction)


class Workers:
    """Where jobs run: in `processes` of this machine (all cores by default), or on a cluster.

    A job and its result must pickle. A cluster's workers need this package, and must see the
    job's files under the same absolute paths. The results do not depend on where jobs ran.
    Inside a `with` block, the processes are kept from one `map` to the next.
    """

    def __init__(
        self, *, processes: int | None = None, scheduler: str | None = None, progress: bool = False
    ) -> None:
        if processes is not None and processes < 1:
            raise InputError(f"--jobs must be at least 1, not {processes}")
        self.processes = processes
        self.scheduler = scheduler
        self.progress = progress
        self._pool: _Pool | None = None
        self._kept = False

    def __enter__(self) -> Self:
        self._kept = True
        return self

    def __exit__(self, *error: object) -> None:
        self._kept = False
        self._stop()

    def count(self) -> int:
        """How many jobs can run at once, for a caller that batches small ones."""
        if self.scheduler:
            with _connect(self.scheduler) as client:
                return max(1, len(client.nthreads()))
        from loky import cpu_count

        return self.processes or int(cpu_count())

    def map(
        self, function: Callable[[Job], Result], jobs: Sequence[Job], label: str = ""
    ) -> list[Result]:
        """`function` of each job, in order. An error or Ctrl-C stops the other jobs."""
        with _progress_bar(label, self.progress) as show:
            if self.scheduler:
                return _on_cluster(function, jobs, self.scheduler, show)
            if len(jobs) > 1 and self.count() > 1:
                return self._in_pool(function, jobs, show)
            return [
                _watched(function, job, _share_of(show, index, len(jobs)))
                for index, job in enumerate(jobs)
            ]

    def _in_pool(
        self, function: Callable[[Job], Result], jobs: Sequence[Job], show: Listener
    ) -> list[Result]:
        size = min(len(jobs), self.count())
        if self._pool is None or self._pool.size < size:
            self._stop()
            self._pool = _Pool(size)
        try:
            results = self._pool.map(function, jobs, show)
        except BaseException:
            self._stop()
            raise
        if not self._kept:
            self._stop()
        return results

    def _stop(self) -> None:
        if self._pool is not None:
            pool, self._pool = self._pool, None
            pool.stop()


@contextmanager
def _progress_bar(label: str, wanted: bool) -> Iterator[Listener]:
    console = Console(stderr=True)
    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        console=console,
        transient=True,
        refresh_per_second=1 / REFRESH_S,
        disable=not (wanted and (console.is_terminal or console.is_jupyter)),
    ) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda fraction: bar.update(task, completed=fraction)


def _share_of(show: Listener, index: int, count: int) -> Listener:
    return lambda fraction: show((index + fraction) / count)


def _watched(function: Callable[[Job], Result], job: Job, listener: Listener) -> Result:
    token = _listener.set(listener)
    try:
        result = function(job)
    finally:
        _listener.reset(token)
    listener(1.0)
    return result


class _Pool:
    """Loky does not import the caller's script in its workers, so no `__main__` guard is needed."""

    def __init__(self, size: int) -> None:
        from loky import ProcessPoolExecutor
        from loky.backend import get_context

        self.size = size
        self._reports = get_context().SimpleQueue()
        self._executor = ProcessPoolExecutor(
            size,
            initializer=_start_worker,
            initargs=(self._reports,),
            env={"POLARS_MAX_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        )

    def map(
        self, function: Callable[[Job], Result], jobs: Sequence[Job], show: Listener
    ) -> list[Result]:
        """Jobs are handed out a few at a time, so that few are in flight when it must stop."""
        futures: list[Future[Result]] = []
        fractions = [0.0] * len(jobs)
        pending: set[Future[Result]] = set()
        while pending or len(futures) < len(jobs):
            while len(futures) < len(jobs) and len(pending) <= self.size:
                index = len(futures)
                futures.append(self._executor.submit(_work, function, jobs[index], index))
                pending.add(futures[-1])
            finished, pending = wait(pending, REFRESH_S, FIRST_COMPLETED)
            for future in finished:
                future.result()
            while not self._reports.empty():
                index, fractions[index] = self._reports.get()
            show(sum(fractions) / len(jobs))
        return [future.result() for future in futures]

    def stop(self) -> None:
        self._executor.shutdown(kill_workers=True)
        self._reports.close()


def _start_worker(reports: Any) -> None:
    global _to_parent
    _to_parent = reports
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C and stops the workers


def _work(function: Callable[[Job], Result], job: Job, index: int) -> Result:
    return _watched(function, job, lambda fraction: _to_parent.put((index, fraction)))


@contextmanager
def _connect(scheduler: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('--scheduler needs Dask: in the checkout, pip install ".[dask]"') from None
    try:
        client = Client(scheduler, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {scheduler!r} ({error}); give --scheduler the address "
            "that `dask scheduler` prints, or leave it out to use this machine"
        ) from None
    with client:
        yield client


def _on_cluster(
    function: Callable[[Job], Result], jobs: Sequence[Job], scheduler: str, show: Listener
) -> list[Result]:
    with _connect(scheduler) as client:
        from distributed import as_completed

        futures = client.map(function, list(jobs), pure=False)
        for count, future in enumerate(as_completed(futures, loop=client.loop), 1):
            future.result()
            show(count / len(jobs))
        return [future.result() for future in futures]
