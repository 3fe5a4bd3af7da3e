"""Settings of the whole process. carlq's own programs apply them, and importing carlq does not."""

import atexit
import gc
import io
import os
import sys


def tune_process() -> None:
    """Set the BLAS threads and the garbage collector to suit carlq's work."""
    # The matrices are small or sparse: BLAS threads gain nothing, and spin on a busy machine.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Circuits are millions of small objects without cycles, which the collector would rescan.
    gc.set_threshold(100_000, 50, 100)
    # Python would scan them all several more times as it exits, which takes up to seconds.
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)


def reserve_standard_output() -> None:
    """Keep standard output for what Python prints, and send the rest to standard error.

    Native libraries such as BLAS write their messages to file descriptor 1. So `sys.stdout` moves
    to a descriptor of its own. That lasts until the process ends, when they may flush a buffer.
    A caller that has replaced `sys.stdout` is left alone.
    """
    old = sys.stdout
    if old is not sys.__stdout__ or not isinstance(old, io.TextIOWrapper) or old.fileno() != 1:
        return
    old.flush()
    # A closed standard error is filled first, or the new descriptor would take its number.
    while (spare := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass
    os.close(spare)
    new = io.TextIOWrapper(
        open(os.dup(1), "wb", closefd=False),  # noqa: SIM115
        old.encoding,
        old.errors,
        line_buffering=old.line_buffering or old.write_through,
    )
    os.dup2(2, 1)
    sys.stdout = sys.__stdout__ = new  # type: ignore[misc]
