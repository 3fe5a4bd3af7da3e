"""Showing the current activity on standard error: as one changing line, or as lines of a log."""

from __future__ import annotations

import os
import stat
import sys
import threading
import time
import traceback
from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, redirect_stderr, redirect_stdout
from typing import TYPE_CHECKING, Any, TextIO

from carlq.progress.activity import Item, current, duration, tracked

if TYPE_CHECKING:
    from rich.live import Live

_PATIENCE = 1.0
"""Seconds of silence on a terminal before the line appears."""
_REFRESH_INTERVAL = 0.25
_LOG_INTERVAL = 10.0
"""Seconds between two lines where standard error is not a terminal, and before the first."""
_SLOW_TO_LOAD = {"qualtran": "Qualtran", "cirq": "Cirq", "matplotlib": "Matplotlib"}


def _loading(thread: int) -> str | None:
    """Name the slow package that a thread is importing, if any. Such imports happen anywhere."""
    frames = traceback.walk_stack(frame) if (frame := sys._current_frames().get(thread)) else ()
    modules = [own.f_globals for own, _ in frames if own.f_code.co_name == "<module>"]
    packages = (module.get("__name__", "").partition(".")[0] for module in reversed(modules))
    return next((f"loading {_SLOW_TO_LOAD[p]}" for p in packages if p in _SLOW_TO_LOAD), None)


class _Status:
    """A thread that shows the activity on `stream` whenever the program has been silent."""

    def __init__(self, stream: TextIO) -> None:
        self.stream, self.on_terminal = stream, stream.isatty()
        # A dumb terminal cannot erase a line, so it gets a log.
        self.erases = self.on_terminal and os.environ.get("TERM") not in ("dumb", "unknown")
        self._start = self._last_output = time.monotonic()
        self._lock, self._mid_line = threading.RLock(), False
        self._live: Live | None = None
        self._worker = threading.get_ident()

    def start(self) -> None:
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()
        self._erase()

    def write(self, stream: TextIO, text: str) -> int:
        """Erase the status line, and write the program's own output."""
        with self._lock:
            self._erase()
            count = stream.write(text)
            self._last_output = time.monotonic()
            self._mid_line = not text.endswith("\n") if text else self._mid_line
            return count

    def _run(self) -> None:
        wait = _PATIENCE if self.on_terminal else _LOG_INTERVAL
        while not self._stopping.wait(wait):
            wait = _REFRESH_INTERVAL if self.erases else _LOG_INTERVAL
            with self._lock:
                if not self.erases:
                    print(*self._words(), file=self.stream, flush=True)
                elif not self._mid_line and time.monotonic() - self._last_output >= _PATIENCE:
                    self._draw()

    def _words(self) -> tuple[str, str]:
        """The activity, and then the numbers, which a narrow terminal keeps."""
        activity, tally = current()
        activity = _loading(self._worker) or activity
        spent = f"{duration(time.monotonic() - self._start)} so far"
        return activity, f"({spent if tally is None else f'{tally.describe()}; {spent}'})"

    def _draw(self) -> None:
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        if self._live is None:
            console = Console(file=self.stream, force_terminal=True, force_jupyter=False)
            redirect = {"redirect_stdout": False, "redirect_stderr": False}
            self._live = Live(console=console, auto_refresh=False, transient=True, **redirect)  # type: ignore[arg-type]
            self._live.start()
            console.show_cursor()  # or a kill would leave the terminal without one
        activity, numbers = self._words()
        line = Text(activity, no_wrap=True, overflow="crop")
        line.truncate(max(self._live.console.width - len(numbers) - 2, 20), overflow="ellipsis")
        self._live.update(line.append(f" {numbers}", "dim"), refresh=True)

    def _erase(self) -> None:
        if self._live is not None:
            self._live.stop()
            self._live = None


class _Shared:
    """A stream whose text may reach the same terminal as the status line."""

    def __init__(self, stream: TextIO, status: _Status) -> None:
        self._stream, self._status = stream, status

    def write(self, text: str) -> int:
        return self._status.write(self._stream, text)

    def writelines(self, lines: Iterable[str]) -> None:
        for line in lines:
            self.write(line)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _is_file(stream: TextIO) -> bool:
    try:
        return stat.S_ISREG(os.fstat(stream.fileno()).st_mode)
    except (OSError, ValueError):
        return False


_showing: list[_Status] = []


@contextmanager
def shown() -> Iterator[None]:
    """Show the reported activity on standard error if the block takes long. The block may print."""
    if _showing:
        yield
        return
    status = _Status(sys.stderr)
    with ExitStack() as stack:
        if status.erases:
            streams: Any = _Shared(sys.stdout, status), _Shared(sys.stderr, status)
            if not _is_file(sys.stdout):  # even a pipe may end on the terminal
                stack.enter_context(redirect_stdout(streams[0]))
            stack.enter_context(redirect_stderr(streams[1]))
        _showing.append(status)
        stack.callback(_showing.clear)
        status.start()
        stack.callback(status.stop)
        yield


@contextmanager
def paused() -> Iterator[None]:
    """End the thread of `shown` for a block, so that the process can safely fork."""
    with ExitStack() as stack:
        for status in _showing:
            status.stop()
            stack.callback(status.start)
        yield


def counted(
    results: Generator[Item, None, None], activity: str, total: int, unit: str
) -> Generator[Item, None, None]:
    """Pass the results of a sweep on, and show their count. A log gets a line at each tenth."""
    start = time.monotonic()
    with closing(results), shown():
        for done, result in enumerate(tracked(results, activity, total, unit), 1):
            if not sys.stderr.isatty() and done * 10 // total > (done - 1) * 10 // total:
                seconds = time.monotonic() - start
                print(f"{done:,} of {total:,} done in {seconds:.0f} s", file=sys.stderr, flush=True)
            yield result
