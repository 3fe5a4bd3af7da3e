"""An expression tree as LaTeX mathematics that MathJax also accepts. Users' text stays text."""

from __future__ import annotations

import re
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction

from carlq.problem.text.complex_functions import IMAGINARY
from carlq.problem.text.tree import Call, Deferred, Name, Node, Number, Power, Product, Sum
from carlq.report.text import GREEK, one_line

_SIGNS = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{"\\": r"\backslash ", "^": r"\wedge ", "~": r"\sim ", "<": "{<}", ">": "{>}", "|": "{|}"},
    **{letter: f"\\{name} " for letter, name in GREEK.items()},
}
_SIGN = re.compile(f"([{re.escape(''.join(_SIGNS))}])")
_LETTER_NAMES = {name for letter, name in GREEK.items() if letter.isalpha()} | {"epsilon"}
_NAME = re.compile(r"([^\W\d_]+)(?:_?([0-9]+)|_([^\W_]+)|\[([0-9,]+)\])?('*)")
_DERIVATIVE = re.compile(r"d([xyz]{1,2})|d_d([xyz])|d2_d([xyz])2")
_ENCLOSING = {
    "sqrt": (r"\sqrt{", "}"),
    "abs": (r"\left|", r"\right|"),
    "conj": (r"\overline{", "}"),
}


def words(text: str) -> str:
    """Text set inside mathematics. Signs go outside \\text, where MathJax has no escapes."""
    pieces = filter(None, _SIGN.split(one_line(text)))
    return "".join(_SIGNS.get(piece) or rf"\text{{{piece}}}" for piece in pieces)


def symbol(name: str) -> str:
    """A name in LaTeX. An index, or what follows _, is a subscript, and alpha is a Greek letter."""
    if name in (IMAGINARY, "..."):
        return r"\mathrm{i}" if name == IMAGINARY else r"\cdots"
    if not (match := _NAME.fullmatch(name)):
        return f"{{{words(name)}}}"
    below = match[2] or match[3] or match[4]
    return _letters(match[1]) + (f"_{{{_letters(below, True)}}}" if below else "") + match[5]


def _letters(text: str, is_subscript: bool = False) -> str:
    if text in _LETTER_NAMES:
        return f"{{\\{text}}}"
    if text.isascii():
        return text if len(text) == 1 or is_subscript else rf"\mathrm{{{text}}}"
    return f"{{{words(text)}}}"


def numeral(text: str) -> str:
    """The LaTeX for a number as Python writes it, such as -1.5e-07."""
    digits, _, exponent = text.lower().partition("e")
    if not exponent:
        return digits
    return ("" if digits == "1" else rf"{digits}\times ") + f"10^{{{int(exponent)}}}"


def number_text(value: Fraction) -> str:
    """A number to at most 17 digits, or as a short fraction if its decimals do not end."""
    text = f"{(Decimal(value.numerator) / value.denominator).normalize():.17g}"
    if Fraction(text) != value and value.denominator < 10**4:
        return str(value)
    return str(value) if value.denominator == 1 and abs(value) < 10**6 else text


def expression(node: Node) -> str:
    match node:
        case Number(_, value):
            top, _, bottom = number_text(abs(value)).partition("/")
            return "-" * (value < 0) + (rf"\frac{{{top}}}{{{bottom}}}" if bottom else numeral(top))
        case Name(name):
            return symbol(name)
        case Deferred(text):
            return f"{{{words(text)}}}"
        case Sum():
            return _sum(node)
        case Product(_, factors, divisors):
            sign, top = _product(factors)
            if not divisors:
                return sign + top
            return rf"{sign}\frac{{{top}}}{{{''.join(_product(divisors))}}}"
        case Power(_, base, exponent):
            below = expression(base)
            is_simple = isinstance(base, Name) or re.fullmatch("[0-9.]+", below)
            return f"{{{below if is_simple else _enclosed(below)}}}^{{{expression(exponent)}}}"
    return _call(node)


def _enclosed(text: str) -> str:
    return rf"\left({text}\right)"


def _in_order(node: Sum) -> Iterator[tuple[bool, Node]]:
    """Yield (is it subtracted, term) in the written order, which only the node's text keeps."""
    added, subtracted, rest = [*node.added], [*node.subtracted], node.text
    while added or subtracted:
        is_subtracted = not added or (bool(subtracted) and rest.lstrip(" )}").startswith("-"))
        # A first term that starts with its own sign is an added one.
        is_subtracted &= not (added and rest.startswith(added[0].text))
        term = (subtracted if is_subtracted else added).pop(0)
        rest = rest.partition(term.text or " ")[2]
        yield is_subtracted, term


def _sum(node: Sum) -> str:
    written = ""
    for is_subtracted, term in _in_order(node):
        text = expression(term)
        if is_subtracted:
            written += " - " + (
                _enclosed(text) if isinstance(term, Sum) or text[0] == "-" else text
            )
        else:
            written += f" - {text[1:]}" if text[0] == "-" else f" + {text}"
    return "-" + written[3:] if written.startswith(" - ") else written[3:]


def _product(factors: tuple[Node, ...]) -> tuple[str, str]:
    """The sign of the first factor, and the product without it."""
    first, *rest = factors
    sign = ""
    if isinstance(first, Sum) and not first.added and len(first.subtracted) == 1:
        sign, first = "-", first.subtracted[0]
    elif isinstance(first, Number) and first.value < 0:
        sign, first = "-", Number("", -first.value)
    if sign and rest and isinstance(first, Number) and first.value == 1:
        first, *rest = rest
    written = ""
    for factor in (first, *rest):
        text = expression(factor)
        if (sign or rest) and (isinstance(factor, Sum) or text[0] == "-"):
            text = _enclosed(text)
        is_numeral = re.match(r"\{?[0-9]|\\frac", text)
        written += (r"\cdot " if is_numeral else r"\,") * bool(written) + text
    return sign, written


def _call(node: Call) -> str:
    inside = ", ".join(map(expression, (node.argument, *node.steps)))
    if node.function in _ENCLOSING:
        return inside.join(_ENCLOSING[node.function])
    if match := _DERIVATIVE.fullmatch(node.function):
        return rf"\partial_{{{match[1] or match[2] or 2 * match[3]}}}{_enclosed(inside)}"
    if not re.fullmatch("[A-Za-z0-9]+", node.function):  # one of the user's own, such as hill_2
        return symbol(node.function) + _enclosed(inside)
    name = r"\nabla^2" if node.function == "laplace" else rf"\operatorname{{{node.function}}}"
    return name + _enclosed(inside)
