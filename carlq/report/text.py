"""Users' text made safe for LaTeX and Markdown."""

from __future__ import annotations

import re
import unicodedata

_LATEX = {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": "{`}",
    "[": "{[}",
    "]": "{]}",
    **{symbol: f"\\{symbol}" for symbol in "&%$#_{}"},
    **{symbol: f"\\textsuperscript{{{n}}}" for n, symbol in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{symbol: f"\\textsubscript{{{n}}}" for n, symbol in enumerate("₀₁₂₃₄₅₆₇₈₉")},
}
GREEK = {
    **{small: unicodedata.name(small).split()[-1].lower() for small in "αβγδζηθικμνξπρστυφχψω"},
    **{capital: unicodedata.name(capital).split()[-1].title() for capital in "ΓΔΘΞΠΣΦΨΩ"},
    **{"ε": "varepsilon", "λ": "lambda", "Λ": "Lambda"},
    **{"†": "dagger", "×": "times", "·": "cdot", "≤": "leq", "≥": "geq", "±": "pm"},
}


def one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def latex_text(text: str) -> str:
    """Escape text for pdfLaTeX. A letter that pdfLaTeX has no glyph for becomes its code."""

    def letter(symbol: str) -> str:
        if symbol in GREEK:
            return f"\\ensuremath{{\\{GREEK[symbol]}}}"
        accented = "À" <= symbol <= "ÿ" and symbol not in "ÐÞð÷þ"  # those need a T1 font
        if symbol.isascii() or accented or symbol in _LATEX or symbol in "–—":
            return _LATEX.get(symbol, symbol)
        return f"U+{ord(symbol):04X}"

    return re.sub("-(?=-)", "-{}", "".join(map(letter, one_line(text))))


def markdown_text(text: str) -> str:
    """Escape text so that Markdown reads no markup, link or HTML in it, even in a table cell."""
    return re.sub(
        r"([\\`*_{}\[\]<>|#!~&$@])|(?<=\w)([:.])(?=[/A-Za-z])", r"\\\g<0>", one_line(text)
    )
