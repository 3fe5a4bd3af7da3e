"""Settings of the process that suit our work. Only a program of ours applies them, on starting."""

import atexit
import gc
import os


def tune_process() -> None:
    # The matrices are small or sparse: BLAS threads gain nothing, and spin on a busy machine.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Circuits are millions of small objects without cycles, which the collector would rescan.
    gc.set_threshold(100_000, 50, 100)
    # Python would scan them all several more times as it exits, which takes up to seconds.
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)
