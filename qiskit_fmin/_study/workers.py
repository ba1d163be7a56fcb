"""Run cases on local processes or a Dask cluster, yielding each row as it finishes."""

import multiprocessing
import signal
from collections.abc import Generator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool

from .._errors import DeviceError
from .._run.faults import quoted
from .cases import Case, Row, run_case

_RESUME = "Finished runs are stored; run again to resume."
_CONNECT_SECONDS = 10


def on_processes(cases: Sequence[Case], workers: int) -> Generator[Row, None, None]:
    """One worker runs in this process."""
    if (workers := min(workers, len(cases))) <= 1:
        yield from map(run_case, cases)
        return
    others = set(multiprocessing.active_children())
    # Ctrl-C is the parent's to handle.
    quiet = signal.signal, (signal.SIGINT, signal.SIG_IGN)
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), *quiet)
    try:
        for future in as_completed([pool.submit(run_case, case) for case in cases]):
            yield future.result()
    except BrokenProcessPool:
        raise DeviceError(f"A worker died, perhaps short of memory. {_RESUME}") from None
    finally:
        # A run may take minutes, and an interrupted study should not wait for it.
        for child in set(multiprocessing.active_children()) - others:
            child.terminate()
        pool.shutdown(cancel_futures=True)


def on_dask(cases: Sequence[Case], scheduler: str) -> Generator[Row, None, None]:
    """The scheduler gives a lost worker's cases to the others."""
    try:
        import distributed
    except ImportError:
        raise DeviceError("--scheduler needs Dask; install the package's dask extra.") from None
    try:
        with distributed.Client(
            scheduler, timeout=_CONNECT_SECONDS, set_as_default=False
        ) as client:
            futures = client.map(run_case, cases, pure=False)
            for future in distributed.as_completed(futures, loop=client.loop):
                yield future.result()
    except Exception as error:
        raise DeviceError(f"The Dask cluster failed ({quoted(error)}). {_RESUME}") from None
