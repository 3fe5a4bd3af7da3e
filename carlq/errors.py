"""The exceptions that carlq raises on purpose. Each says where the trouble is and what to do."""


class CarlqError(Exception):
    """The base of `ProblemError`, `OptionError`, `LimitError` and `AccuracyError`.

    Its message says where the trouble is and what to do. The command line prints that message with
    no traceback.

    Attributes:
        exit_status: The status that a command exits with: 3 for an `AccuracyError`, and else 2.
    """

    exit_status = 2


class ProblemError(CarlqError, ValueError):
    """The equations, or the file that holds them, cannot be read. It is also a `ValueError`."""


class OptionError(CarlqError, ValueError):
    """An option is out of range, or does not go with the others. It is also a `ValueError`."""


class LimitError(CarlqError):
    """The work asked for is past a stated limit. The message says what to change."""


class AccuracyError(CarlqError):
    """The accuracy asked for was not reached.

    For example, the solution blows up, no series that was tried meets the error, or no bound on the
    truncation error can be proved.
    """

    exit_status = 3
