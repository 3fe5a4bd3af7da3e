"""Let a public function take a problem as the commands do: by name or path, with changes."""

from __future__ import annotations

import functools
import inspect
import os
from collections.abc import Callable
from typing import Any, TypeVar

from carlq.errors import OptionError

Result = TypeVar("Result")
_CHANGES = ("x0", "points", "parameters")
_HELP = (
    "The problem may also be the name of a built-in one, or a path. Then `x0`, `points` and\n"
    "`parameters` change it as they do in `load`."
)


def loaded(source: Any, **changes: Any) -> Any:
    """The problem that a name or a path stands for. Anything else is returned as it is."""
    if isinstance(source, str | os.PathLike):
        from carlq.problem.loading import load

        return load(source, **changes)
    for name, value in changes.items():
        if value is not None:
            raise OptionError(
                f"{name} cannot change a {type(source).__name__} that is already built. Pass it to"
                " carlq.load, or give the problem's name or path here."
            )
    return source


def takes_source(function: Callable[..., Result]) -> Callable[..., Result]:
    """Let `function` take a name or a path in place of the problem that is its first argument.

    It gains those of the keywords `x0`, `points` and `parameters` that it does not already have.
    """
    signature = inspect.signature(function)
    first = next(iter(signature.parameters))
    added = [name for name in _CHANGES if name not in signature.parameters]

    @functools.wraps(function)
    def loading(*arguments: Any, **keywords: Any) -> Result:
        changes = {name: keywords.pop(name) for name in added if name in keywords}
        if arguments:
            arguments = (loaded(arguments[0], **changes), *arguments[1:])
        elif first in keywords:
            keywords[first] = loaded(keywords[first], **changes)
        return function(*arguments, **keywords)

    more = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in added]
    every = sorted([*signature.parameters.values(), *more], key=lambda parameter: parameter.kind)
    vars(loading)["__signature__"] = signature.replace(parameters=every)
    summary, _, rest = inspect.cleandoc(function.__doc__ or "").partition("\n\n")
    loading.__doc__ = "\n\n".join(filter(None, [summary, _HELP, rest]))
    return loading
