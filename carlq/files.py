"""Writing files atomically, and never over an input or another output."""

import os
import secrets
import stat
import sys
import tempfile
import unicodedata
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from carlq.errors import OptionError

File = str | os.PathLike[str]


def _identity(path: File | int) -> Hashable:
    """A key that is equal for all names of one file, which need not exist yet.

    A pipe or a device has None, since writing to it overwrites nothing.
    """
    with suppress(OSError, ValueError):
        found = os.stat(path)
        if not stat.S_ISREG(found.st_mode):
            return None
        if found.st_ino:  # some network drives number no files
            return found.st_dev, found.st_ino
    if isinstance(path, int) or "\0" in str(path):
        return None
    real = os.path.realpath(path)
    if real != os.fspath(path) and os.path.exists(real):  # such as missing/../problem.toml
        return _identity(real)
    folds = sys.platform in ("darwin", "win32")
    return unicodedata.normalize("NFC", real).casefold() if folds else real


def is_among(path: File, others: Iterable[File]) -> bool:
    """Whether one of `others` is the same file, by any link or spelling."""
    identity = _identity(path)
    return identity is not None and identity in map(_identity, others)


@contextmanager
def _standard_output_by_name() -> Iterator[None]:
    """Make /dev/stdout the real standard output, even if `carlq.runtime` has redirected it."""
    if sys.__stdout__ is None or sys.__stdout__.closed or sys.__stdout__.fileno() == 1:
        yield
        return
    diverted = os.dup(1)
    try:
        os.dup2(sys.__stdout__.fileno(), 1)
        yield
    finally:
        os.dup2(diverted, 1)
        os.close(diverted)


@_standard_output_by_name()
def check_outputs(
    outputs: Iterable[tuple[str, File | None]], inputs: Iterable[File] = (), *, prints: bool = False
) -> None:
    """Refuse, before any work, a file that cannot be written, is an input, or is named twice.

    Args:
        outputs: Each option that names a file, with the file, or None if it was left out.
        prints: Whether standard output, which may be a file, is an output too.
    """
    taken = {_identity(path): f"the input {path}" for path in inputs}
    named: list[tuple[str, File | int]] = []
    if prints:
        with suppress(OSError, ValueError, AttributeError):
            named.append(("standard output", sys.stdout.fileno()))
    for option, path in outputs:
        if path is not None:
            _check_writable(path)
            named.append((f"{option} {path}", path))
    for name, file in named:
        if (identity := _identity(file)) is not None and identity in taken:
            raise OptionError(f"{name} would overwrite {taken[identity]}. Choose another file.")
        taken[identity] = name


def _check_writable(path: File) -> None:
    with _writing(path):
        if os.path.isfile(path) or not os.path.exists(path):
            tempfile.TemporaryFile(dir=Path(os.path.realpath(path)).parent).close()


@contextmanager
def _writing(path: File) -> Iterator[None]:
    """Turn an OSError from writing `path` into an OptionError."""
    try:
        if Path(path).is_dir():
            raise OptionError(f"{path} is a folder. Give a file name.")
        yield
    except OSError as error:
        raise OptionError(
            f"cannot write {path}: {error.strerror}. Choose a folder that exists and is writable."
        ) from error


@contextmanager
def replacing(path: File) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces `path` if the block succeeds."""
    target = Path(path)
    with _standard_output_by_name(), _writing(path):
        if target.exists() and not target.is_file():  # a pipe or a device cannot be replaced
            yield target
            return
        target = Path(os.path.realpath(path))
        scratch = target.with_name(f".{secrets.token_hex(6)}{target.suffix}")
        try:
            yield scratch
            if target.exists():
                scratch.chmod(target.stat().st_mode)
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


def write_text(path: File, text: str) -> None:
    """Write UTF-8 text so that the file holds all of it or is left as it was."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
