"""Running recordings' reports on this machine's cores, or on a Dask cluster.

Workers only compute. They hand their files back, and the batch alone writes, so a worker may die
at any moment and needs no access to the output folder.
"""

import os
import threading
import time
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait
from contextlib import ExitStack
from typing import Any

from ...core import threads
from ...core.errors import SpikewiseError, one_line, optional_import
from ..analysis import analyze_file
from ..wording import Wording
from .recordings import Recording

# A report's files by name, or why there are none.
Outcome = dict[str, bytes] | str
Outcomes = Generator[tuple[Recording, Outcome], None, None]

_DIED = "The process that analysed it died, perhaps for lack of memory. Try it alone with jobs=1."
_CONNECT_SECONDS = 15


def _report(recording: Recording, wording: Wording) -> Outcome:
    try:
        return analyze_file(recording.path, recording.settings, lambda _: None, wording)._files()
    except Exception as error:  # one recording's fault must not stop the others
        if os.environ.get("SPIKEWISE_DEBUG"):
            raise
        return one_line(error)


def on_this_machine(recordings: list[Recording], jobs: int | None, wording: Wording) -> Outcomes:
    """In `jobs` processes that share the threads between them."""
    count = min(jobs or threads.get_threads(), len(recordings))
    if count <= 1:
        yield from ((recording, _report(recording, wording)) for recording in recordings)
        return
    from loky import ProcessPoolExecutor

    share = max(1, threads.get_threads() // count)
    # One process to an executor: if it dies, that names the recording and spares the others.
    waiting = recordings[::-1]
    running: dict[Any, tuple[Any, Recording]] = {}
    idle: list[Any] = []
    with ExitStack() as stack:
        while waiting or running:
            while waiting and len(running) < count:
                if not idle:
                    idle.append(
                        ProcessPoolExecutor(1, initializer=_start, initargs=(share, os.getpid()))
                    )
                    stack.callback(idle[0].shutdown, kill_workers=True)
                executor, recording = idle.pop(), waiting.pop()
                running[executor.submit(_report, recording, wording)] = executor, recording
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                executor, recording = running.pop(future)
                if isinstance(future.exception(), BrokenExecutor):
                    yield recording, _DIED
                else:
                    idle.append(executor)
                    yield recording, future.result()


def _start(n_threads: int, parent: int) -> None:
    """Keep a worker to its share of the cores, and end it with the batch, however that ends."""
    import signal

    import psutil
    import pyarrow
    import scipy.linalg  # noqa: F401  (loads its BLAS, so that the limit reaches it)
    from threadpoolctl import threadpool_limits

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threads.set_threads(n_threads)
    threadpool_limits(n_threads)
    pyarrow.set_cpu_count(n_threads)

    def watch() -> None:
        try:
            batch = psutil.Process(parent)
            while batch.is_running() and batch.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        finally:
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _report_on_a_worker(recording: Recording, wording: Wording) -> Outcome:
    with threads.inline():
        return _report(recording, wording)


def on_a_cluster(recordings: list[Recording], scheduler: Any, wording: Wording) -> Outcomes:
    """A task per recording, on the scheduler at an address or of a `Client`."""
    distributed = optional_import("distributed", "A cluster", "dask[distributed]")
    with ExitStack() as stack:
        client = scheduler
        if not isinstance(scheduler, distributed.Client):
            try:
                client = stack.enter_context(
                    distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
                )
            except (OSError, ValueError, TypeError) as error:
                raise SpikewiseError(
                    f"No Dask scheduler answers at {scheduler} ({error}). Start one with "
                    "`dask scheduler`, and give the address that it prints."
                ) from None
        futures = {
            client.submit(_report_on_a_worker, one, wording, pure=False): one for one in recordings
        }
        stack.callback(lambda: client.cancel(list(futures)))
        for future in distributed.as_completed(list(futures), loop=client.loop):
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = _DIED
            except Exception as error:  # such as a worker without Spikewise, or a lost scheduler
                outcome = f"The cluster could not run it. {one_line(error)}"
            yield futures.pop(future), outcome
            future.release()
