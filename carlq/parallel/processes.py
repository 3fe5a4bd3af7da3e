"""Running the tasks of a sweep in worker processes on this machine."""

from __future__ import annotations

import contextlib
import itertools
import multiprocessing
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Generator
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

from carlq import progress
from carlq.errors import CarlqError, OptionError
from carlq.runtime import reserve_standard_output

Task = TypeVar("Task")
Result = TypeVar("Result")
Results = Generator[tuple[int, Result], None, None]


def in_processes(
    function: Callable[[Task], Result], tasks: list[Task], count: int
) -> Results[Result]:
    # The standard pools will not do: one hangs when a worker dies, and the other cannot be stopped.
    processes: dict[Any, Any] = {}
    running: dict[Any, int] = {}
    waiting = enumerate(tasks)

    def feed(pipe: Connection) -> None:
        for index, task in itertools.islice(waiting, 1):
            running[pipe] = index
            with contextlib.suppress(ConnectionError):  # a death is reported when the pipe is read
                pipe.send(task)

    try:
        with progress.paused():
            # A fork inherits what has been imported, but is safe only on Linux without threads.
            forks = sys.platform == "linux" and threading.active_count() == 1
            context: Any = multiprocessing.get_context("fork" if forks else "spawn")
            for _ in range(count):
                pipe, process = _started(context, function)
                processes[pipe] = process
        for pipe in processes:
            feed(pipe)
        while running:
            ready: list[Any] = wait(list(running))
            for pipe in ready:
                index = running.pop(pipe)
                try:
                    result, error = pipe.recv()
                except (EOFError, OSError):
                    raise _death(processes[pipe], index, forks) from None
                if error is not None:
                    raise error
                feed(pipe)
                yield index, result
    finally:
        for process in processes.values():
            process.kill()
        for pipe, process in processes.items():
            process.join()
            pipe.close()


def _started(context: Any, function: Callable[[Task], Result]) -> tuple[Connection, Any]:
    """Start a worker, and return the pipe to it and its process."""
    pipe, far_end = context.Pipe()
    process = context.Process(target=_serve, args=(function, far_end), daemon=True)
    try:
        process.start()
    except (pickle.PicklingError, AttributeError, TypeError) as refusal:
        raise OptionError(
            f"the work cannot be sent to another process ({refusal}).\n"
            "Define your classes at the top of a module, or pass workers=1."
        ) from refusal
    far_end.close()
    return pipe, process


def _serve(function: Callable[[Task], Result], pipe: Connection) -> None:
    """Run the tasks that come down the pipe, until the parent kills this worker or is gone."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    reserve_standard_output()
    parent: Any = multiprocessing.parent_process()
    with contextlib.suppress(EOFError, ConnectionError):
        while parent.sentinel not in wait([pipe, parent.sentinel]):
            task = pipe.recv()
            try:
                reply = pickle.dumps((function(task), None))
            except Exception as error:
                error.add_note(f"In the worker:\n{traceback.format_exc()}")
                reply = pickle.dumps((None, error))
            pipe.send_bytes(reply)


def _death(process: Any, index: int, forked: bool) -> CarlqError:
    process.join(5)
    status = process.exitcode or 0
    how = f"by signal {-status}" if status < 0 else f"with status {status}"
    remedy = "If memory ran out, lower --workers; --workers 1 runs the sweep in this process."
    if status == 1 and not forked:
        remedy += ' A script must start a sweep under `if __name__ == "__main__":`.'
    return CarlqError(f"a worker process died {how} during task {index + 1}.\n{remedy}")
