"""Normalizing text as people type or paste it, and cutting it into numbers, names and operators."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from carlq.errors import ProblemError
from carlq.problem.messages import shown

_SUPERSCRIPTS = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_VULGAR_FRACTIONS = re.compile(r"([0-9] *)?([¼-¾⅐-⅞])")
_LOOK_ALIKES = str.maketrans(
    dict.fromkeys("−–—‐‑‒", "-")
    | dict.fromkeys("·⋅∙•×∗", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", "")
    | dict.fromkeys("′’", "'")
    | {"√": " sqrt", "\u2062": " "}
)
_INDEX = r"\[\s*[0-9]+\s*(?:,\s*[0-9]+\s*)*\]"
_NAME = rf"[^\W\d][\w\u0300-\u036f]*(?:{_INDEX})*"
_PART_AT_POINT = rf"(?:re|im)\({_NAME}'*\){_INDEX}"
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{_PART_AT_POINT}|{_NAME}(?:'+(?:{_INDEX})?)?)"
    rf"|(?P<operator>\*\*|[-+*/^(){{}},∇])|(?P<other>\S)"
)
_REMEDIES = {
    "=": "Give the right-hand side alone.",
    "[": "Brackets hold a whole-number index, as in x[0]. Group with ( and ).",
    "'": "Put a prime straight after the name of a variable, as in x'.",
    **dict.fromkeys("<>≤≥", "Write a condition as a step: step(x - 2) is 1 where x > 2, else 0."),
    "|": "Write abs(...), with its parentheses.",
    "%": "Write a percentage as a fraction: 0.05 for 5%.",
    "\\": "Write names and functions without LaTeX's backslash.",
}


class Token(NamedTuple):
    """A piece of text. Its `kind` is "number", "name", "end", or the operator itself."""

    kind: str
    text: str
    start: int
    end: int


def normalized(text: str) -> str:
    """`text` with typographic signs, superscripts and variant letters in their plain form."""
    text = _SUPERSCRIPTS.sub(r"^\g<0> ", text)
    text = _VULGAR_FRACTIONS.sub(lambda m: f"{m[1]} {m[2]}" if m[1] else f"({m[2]})", text)
    return " ".join(unicodedata.normalize("NFKC", text).translate(_LOOK_ALIKES).split())


def spelling(name: str) -> str:
    """`name` normalized and without spaces, so that two ways to type it compare equal."""
    return normalized(name).replace(" ", "")


def words_in(text: str) -> set[str]:
    """The tokens of `text` that are names. A character that cannot be read is passed over."""
    return {match["name"] for match in _TOKEN.finditer(normalized(text)) if match["name"]}


def name_of(text: str, primes: bool = False) -> str:
    """The spelling by which expressions know the name `text`. `primes` allows x'."""
    name = normalized(text)
    if not re.fullmatch(_NAME, name.rstrip("'") if primes else name):
        raise ProblemError(
            f'"{shown(text)}" is not a name.\n'
            "Start with a letter, and go on with letters, digits, _ or an index such as [0]."
        )
    return name.replace(" ", "")


def heading_of(text: str) -> str:
    """The plain spelling of a name, or of a name with arguments such as f(a, b)."""
    if not (match := re.fullmatch(r"([^(]*)\((.*)\)", normalized(text))):
        return name_of(text, primes=True)
    arguments = [name_of(word) for word in re.split(r",(?![^[]*\])", match[2])]
    if len({*arguments}) < len(arguments):
        raise ProblemError(f"{shown(text)} names an argument twice.\nGive each its own name.")
    return f"{name_of(match[1])}({','.join(arguments)})"


def tokenize(text: str) -> Iterator[Token]:
    """The tokens of normalized text."""
    for match in _TOKEN.finditer(text):
        kind, word = str(match.lastgroup), match.group().replace(" ", "")
        if kind == "other":
            remedy = _REMEDIES.get(word, "Use numbers, names, + - * / ^ and parentheses.")
            near = text[max(0, match.start() - 20) : match.end() + 20]
            raise ProblemError(f'cannot read "{shown(word)}" in "{shown(near)}".\n{remedy}')
        if kind == "operator":
            kind = "^" if word == "**" else word
        yield Token(kind, word.replace("_", "") if kind == "number" else word, *match.span())
    yield Token("end", "", len(text), len(text))
