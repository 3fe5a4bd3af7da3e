"""Reading XML in any encoding, and refusing what is deep enough to overflow libSBML's stack."""

from __future__ import annotations

import codecs
import re
import xml.parsers.expat
from typing import Any, NamedTuple

from carlq.errors import ProblemError
from carlq.problem import limits
from carlq.problem.files.toml_file import marked_encoding
from carlq.problem.messages import shown

_DECLARATION = re.compile(r"\s*<\?xml[^>]*\?>")
_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_DEEPEST = 2000
_LARGEST_FORMULA = 20_000


class Element(NamedTuple):
    """An XML element. An attribute in a namespace has the key "namespace name"."""

    namespace: str
    name: str
    attributes: dict[str, str]


def is_xml(data: bytes) -> bool:
    """Whether a file starts with a tag, as no TOML file can."""
    text = data[:4096].decode(marked_encoding(data) or "utf-8", errors="replace")
    return text.lstrip("\ufeff").lstrip().startswith("<")


def decoded(data: bytes) -> str:
    """The text of an XML file without its declaration. Every line keeps its number."""
    declared = _ENCODING.match(data)
    encoding = marked_encoding(data) or (declared[1].decode() if declared else "utf-8")
    try:
        if declared and codecs.lookup(encoding).name.startswith(("utf-16", "utf-32")):
            encoding = "utf-8"  # the declaration itself was read a byte at a time
        text = data.decode(encoding).lstrip("\ufeff").rstrip("\x1a\0")
    except (LookupError, ValueError):
        raise ProblemError(
            f"it is not text in {shown(encoding)}.\nSave it as UTF-8, and declare that encoding."
        ) from None
    head = _DECLARATION.match(text)
    return "\n" * head[0].count("\n") + text[head.end() :] if head else text


def elements(text: str, root: str, remedy: str) -> list[Element]:
    """All the elements of a document, which must have this `root` and no DOCTYPE."""
    parser = xml.parsers.expat.ParserCreate(namespace_separator=" ")
    found: list[Element] = []
    starts: list[int] = []
    shorten = "Split the longest formula into several rules."

    def opened(tag: str, attributes: dict[str, str]) -> None:
        namespace, _, name = tag.rpartition(" ")
        if not found and name != root:
            raise ProblemError(f"this is XML of the kind <{shown(name)}>.\n{remedy}")
        starts.append(len(found))
        found.append(Element(namespace, name, attributes))
        limits.check(len(starts), _DEEPEST, "the depth of nesting", shorten)

    def closed(tag: str) -> None:
        if found[start := starts.pop()].name == "math":
            what = f"the number of elements in the formula up to line {parser.CurrentLineNumber}"
            limits.check(len(found) - start, _LARGEST_FORMULA, what, shorten)

    def refuse(*_: Any) -> None:
        raise ProblemError("it has a DOCTYPE, which this format does not use.\nRemove it.")

    parser.StartElementHandler, parser.EndElementHandler = opened, closed
    parser.StartDoctypeDeclHandler = refuse
    try:
        parser.Parse(text, True)
    except (xml.parsers.expat.ExpatError, UnicodeError) as error:
        raise ProblemError(f"this is not valid XML ({shown(error)}).\n{remedy}") from None
    return found
