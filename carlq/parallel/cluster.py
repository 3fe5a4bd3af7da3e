"""Running the tasks of a sweep on a Dask cluster."""

from __future__ import annotations

import concurrent.futures
import contextlib
import functools
import sys
import threading
from collections.abc import Callable, Iterator
from typing import Any

from carlq.errors import CarlqError, OptionError
from carlq.parallel.processes import Result, Results, Task

_CONNECT_SECONDS = 10


@contextlib.contextmanager
def _connected(scheduler: Any) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise OptionError("--scheduler needs Dask. Run: pip install 'carlq[dask]'") from None
    if isinstance(scheduler, Client):
        if scheduler.status != "running":
            raise OptionError("the Dask client is not running. Give an open one, or an address.")
        yield scheduler
        return
    form = "an address such as tcp://127.0.0.1:8786"
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise OptionError(f"--scheduler takes {form}, or a Dask client, not {scheduler!r}.")
    try:
        client = Client(scheduler.strip(), timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise OptionError(
            f"--scheduler {scheduler!r} cannot be reached ({error})."
            f" Start `dask scheduler` and its workers, and give {form}."
        ) from error
    try:
        yield client
    finally:
        client.close()


def on_cluster(
    function: Callable[[Task], Result], tasks: list[Task], scheduler: Any
) -> Results[Result]:
    with _connected(scheduler) as client:
        from distributed import KilledWorker, as_completed

        if not client.nthreads():  # an adaptive cluster starts its workers once it has tasks
            print("warning: the Dask cluster has no workers yet; waiting.", file=sys.stderr)
        indices: dict[Any, int] = {}
        try:
            for index, task in enumerate(tasks):
                # Dask would search a bare argument for keys and calls.
                call = functools.partial(_alone, function, task)
                indices[client.submit(call, pure=False)] = index
            for future in as_completed(list(indices), loop=client.loop):
                index = indices.pop(future)
                try:
                    result = future.result()
                except (KilledWorker, concurrent.futures.CancelledError) as error:
                    raise CarlqError(
                        f"the Dask cluster lost task {index + 1}: its workers or its scheduler"
                        " died.\nRead the cluster's logs, and check that each worker has carlq"
                        " and enough memory."
                    ) from error
                yield index, result
        finally:
            if client.status == "running":
                client.cancel(list(indices))


_ALONE = threading.Lock()


def _alone(function: Callable[[Task], Result], task: Task) -> Result:
    """Run one task at a time in a Dask worker, whose threads share flint's working precision."""
    with _ALONE:
        return function(task)
