"""The methods by name. A method is loaded when it is first used."""

from collections import ChainMap
from importlib import import_module
from typing import Any

METHODS: dict[str, Any] = {
    "tuned": "carlq.methods.tuned.build:TunedMethod",
    "paper": "carlq.methods.paper.build:PaperMethod",
    "local": "carlq.methods.local.build:LocalMethod",
    "lchs": "carlq.methods.lchs.build:LchsMethod",
    "history": "carlq.methods.history.build:HistoryMethod",
}
"""Each value is a subclass of `carlq.methods.method.Method`, or its path as `module:class`."""

BEST = "best"
"""The value of --method that asks for the cheapest of them all."""

METHOD_CHOICES = ChainMap({BEST: None}, METHODS)


def method_class(name: str) -> Any:
    """The class of the method `name`, which is imported if need be."""
    if not isinstance(entry := METHODS[name], str):
        return entry
    module, _, attribute = entry.partition(":")
    return getattr(import_module(module), attribute)
