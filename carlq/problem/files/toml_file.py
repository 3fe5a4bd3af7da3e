"""Reading a TOML file, in whatever encoding an editor saved it."""

from __future__ import annotations

import codecs
import decimal
import re
import tomllib
import warnings
from typing import Any

from carlq.errors import LimitError, ProblemError
from carlq.problem import limits
from carlq.problem.messages import shown
from carlq.problem.text.tokens import heading_of, normalized, tokenize

_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ISO_2022_SHIFT = re.compile(r"\x1b\$[@-B()]")
_SAVE_AS_UTF_8 = "Save it as UTF-8 in your editor, or convert it with iconv -f ENCODING -t UTF-8."
# Keys such as μ, x[0], x' and f(a, b), for which TOML wants quotes.
_BARE_NAME = re.compile(
    r"^([ \t]*)([^\W\d]\w*(?:\[[\d, ]+\])*(?:['′’″]*| ?\([\w, ]+\))|d\^?\w+/dt\^?\w?)(?=[ \t]*=)",
    re.MULTILINE,
)
_DEEP_KEY = re.compile(
    rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{limits.MAX_NESTING}}}"""
)


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a file's first bytes show, if they show one."""
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return encoding


def read_tables(data: bytes, place: str) -> dict[str, Any]:
    """The tables of a file, with decimals kept exact. A warning calls the file `place`."""
    encoding = marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or b"\0" in data:
            raise ProblemError(
                f"byte {error.start} is not {error.encoding} text.\nSave the file as UTF-8 text."
            ) from None
        return _in_code_page(data, len(data[: error.start + 1].splitlines()), place)
    if shift := _ISO_2022_SHIFT.search(text):
        line = text.count("\n", 0, shift.start()) + 1
        raise ProblemError(f"line {line} is in an ISO 2022 encoding.\n{_SAVE_AS_UTF_8}")
    return _parsed(text)


def _in_code_page(data: bytes, line: int, place: str) -> dict[str, Any]:
    """The tables of a file that is not UTF-8 from `line` on, if they read as Windows-1252."""
    try:
        tables = _parsed(data.decode("cp1252", errors="replace"))
        for key, value in tables.items():
            if key.strip().lower() != "name":  # a title may hold anything
                _check_letters({key: value})
    except ProblemError as error:
        raise ProblemError(
            f"line {line} is not UTF-8. The file may be in Shift-JIS, GBK or another older "
            f"encoding, and as Windows-1252 it gives: {str(error).splitlines()[0]}\n"
            f"{_SAVE_AS_UTF_8}"
        ) from None
    warnings.warn(
        f"{place}: line {line} is not UTF-8, so the file is read as Windows-1252. "
        "If a title or name looks wrong, save it as UTF-8.",
        UnicodeWarning,
        stacklevel=1,
    )
    return tables


def _check_letters(value: Any) -> None:
    """Refuse the signs that the wrong code page puts into names and expressions."""
    pending = [value]
    while pending:
        item = pending.pop()
        if isinstance(item, dict):
            pending += item.values()
            for key in (key for key in item if not key.isascii()):
                heading_of(re.sub(r"(['’]+|/ ?dt\^?.?)$|^d[²³]", "", key.strip()))
        elif isinstance(item, list):
            pending += item
        elif isinstance(item, str):
            list(tokenize(normalized(re.sub(r"[\0-\x7f]+", " ", item))))


def _parsed(text: str) -> dict[str, Any]:
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    too_deep = LimitError(
        f"keys or lists are nested past the limit of {limits.MAX_NESTING}.\nFlatten them."
    )
    if _DEEP_KEY.search(text):
        raise too_deep
    try:
        try:
            return tomllib.loads(text, parse_float=decimal.Decimal)
        except tomllib.TOMLDecodeError:
            return tomllib.loads(_repaired(text), parse_float=decimal.Decimal)
    except tomllib.TOMLDecodeError as error:
        raise _explained(error, text) from None
    except RecursionError:
        raise too_deep from None
    except (ValueError, decimal.DecimalException):
        raise LimitError("a number has too many digits.\nWrite it like 1.5e30.") from None


def _repaired(text: str) -> str:
    """`text` without the slips that TOML forbids but that can mean only one thing."""
    text = text.translate(str.maketrans({"\xa0": " ", "\u202f": " ", "\u200b": "", "−": "-"}))
    text = re.sub(r"(?m)((?:^|[=\[,{])[ \t]*)[“„]([^\"“”\n]*)[”“]", r'\1"\2"', text)
    return _BARE_NAME.sub(r'\1"\2"', text)


def _explained(error: tomllib.TOMLDecodeError, text: str) -> ProblemError:
    reason, _, where = str(error).partition(" (at ")
    lines = text.rstrip().split("\n")
    found = re.match(r"line (\d+)", where)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    remedy = (
        'Write name = value, with an expression in straight quotes, as in x = "r*x", and a '
        "number with a decimal point, as in r = 0.5."
    )
    if "overwrite" in reason or "twice" in reason:
        remedy = "Give each name and each table once."
    if text.lstrip().startswith("{"):
        remedy = "This looks like JSON. Give a problem in TOML, or a saved table to `carlq table`."
    if lines[number - 1].startswith("```"):
        remedy = "Remove the lines of ``` that were pasted with the text."
    return ProblemError(
        f"line {number} is not valid TOML ({shown(reason)}): {shown(lines[number - 1].strip())}\n"
        f"{remedy}"
    )
