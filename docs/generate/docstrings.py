"""Functions and classes as Markdown, from their signatures and their Google-style docstrings."""

import functools
import inspect
import re
import textwrap
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import griffe

from carlq.options import CircuitOptions, Hardware, Settings, declarations

_OPTIONS = declarations(Settings, CircuitOptions, Hardware)
_TITLES = {"parameters": "Arguments", "raises": "Raises", "returns": "Returns"}
_SPELLINGS = {
    r"\bFile\b": "str | os.PathLike[str]",
    r"os\.PathLike\[str\]": "PathLike",
    r"\bSource\b": "Circuit | Estimate | Bloq",
    r"\bSymbolicInt\b": "int | Expr",
    r"\bSymbolicFloat\b": "float | Expr",
    r"NDArray\[[\w.]+\]|\bArray\b": "ndarray",
    r"cirq\.Circuit": "cirq_Circuit",
    r"\b(\w+\.)+(?=\w)": "",
    r"\b(Mapping|Sequence|dict)\[(\w+, )?Any\]": r"\1",
    r"cirq_Circuit": "cirq.Circuit",
}
_PLAIN = (
    "None bool int float complex str tuple list dict Iterable Mapping Sequence Fraction PathLike"
    " ndarray ArrayLike csr_array DataFrame Figure Expr Symbol cirq"
    " Bloq BlockEncoding HasLength Shaped"
)
"""The types of Python and of other libraries that a page may name."""


class UndocumentedError(Exception):
    """A page lists names that have no docstring."""


def _sections(subject: Any) -> list[griffe.DocstringSection]:
    """Those of its own docstring. An inherited one does not count."""
    text = vars(subject).get("__doc__") if inspect.isclass(subject) else subject.__doc__
    if inspect.isclass(subject) and (text or "").startswith(f"{subject.__name__}("):
        return []  # a named tuple makes this up
    return griffe.Docstring(text or "").parse(
        "google", warnings=False, returns_multiple_items=False, returns_named_value=False
    )


def _items(section: griffe.DocstringSection) -> dict[str, str]:
    """Each description by its name, or by its names if it starts `a, b:`."""
    if section.kind == "raises":
        return {str(item.annotation): item.description for item in section.value}
    if section.kind == "admonition":  # griffe leaves a section that it does not know as text
        entries = (entry.partition(":") for entry in re.split(r"\n(?=\S)", section.value.contents))
        return {name: words for name, _, words in entries}
    return {
        f"{item.name} {item.annotation}" if item.name.endswith(",") else item.name: item.description
        for item in section.value
    }


def _described(subject: Any, *kinds: str) -> dict[str, str]:
    found = (_items(section) for section in _sections(subject) if section.kind in kinds)
    return {n: words for one in found for names, words in one.items() for n in names.split(", ")}


def wrapped(text: str, first: str = "") -> str:
    """One paragraph, in which no line starts as a list or a quotation would."""
    tied = re.sub(r" (?=[-+*>#=]|\d+[.)] )", "\0", " ".join(text.split()))
    indents: dict[str, Any] = {"initial_indent": first, "subsequent_indent": " " * len(first)}
    lines = textwrap.fill(tied, 115, break_long_words=False, break_on_hyphens=False, **indents)
    return lines.replace("\0", " ")


def _listed(title: str, entries: Iterable[str]) -> str:
    lines = "\n".join(wrapped(entry, "- ") for entry in entries)
    return lines and f"**{title}**\n\n{lines}"


@functools.cache
def _source(kind: type) -> griffe.Class:
    """As it is written, since attrs hides a cached property and its docstring."""
    code = textwrap.dedent(inspect.getsource(kind))
    return griffe.visit("source", Path(inspect.getfile(kind)), code)[kind.__name__]


def _fields(subject: Any) -> dict[str, Any]:
    """The annotations of a class and of its bases. A function has none."""
    bases = reversed(getattr(subject, "__mro__", ()))
    return {name: kind for base in bases for name, kind in inspect.get_annotations(base).items()}


def _code(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


class Reference:
    """Writes the entries of one page, and notes the names that have no docstring.

    Args:
        links: Where each public name is described. A type that names another of ours is left out.
    """

    def __init__(self, links: Mapping[str, str]) -> None:
        self._links = links
        self._missing: list[str] = []

    def page(self, parts: Iterable[str]) -> str:
        text = "\n\n".join(filter(None, parts)) + "\n"
        if self._missing:
            raise UndocumentedError(
                f"these public names have no docstring: {', '.join(self._missing)}. Write one for"
                " each. A field of a class goes under `Attributes:` in the class's docstring."
            )
        return text

    def opening(self, page: str, sections: Mapping[str, Iterable[str]]) -> str:
        """The page's template, with a row of its index for each section."""
        index = "\n".join(
            f"| {title} | {', '.join(f'[`{name}`]({self._links[name]})' for name in names)} |"
            for title, names in sections.items()
        )
        template = Path(__file__).with_name(f"{page}.template.md").read_text("utf-8")
        return template.replace("<!-- index -->", index).strip()

    def entry(
        self,
        name: str,
        subject: Any,
        members: Collection[str] = (),
        call: inspect.Signature | None = None,
        level: int = 3,
    ) -> Iterator[str]:
        """The heading, the signature `call` if there is one, the docstring, and the members."""
        yield f"{'#' * level} `{name}`"
        arguments = _described(subject, "parameters")
        options = [
            word
            for word, parameter in (call.parameters if call else {}).items()
            if word in _OPTIONS and parameter.kind is parameter.KEYWORD_ONLY
            if word not in arguments or subject is Hardware
        ]
        if call:
            yield self._signature(name, call, options, _fields(subject))
        if not _sections(subject):
            self._missing.append(name)
        yield from self._docstring(subject, {*(call.parameters if call else ())} - {*options})
        if options:
            link = "[shared options](commands.md#shared-options)"
            yield wrapped(f"The `options` are these of the commands' {link}: {_code(options)}.")
        labels: dict[str, list[str]] = {}  # attributes that share their words share a line
        for member in members:
            if not _is_method(subject, member):
                label, words = self._attribute(subject, member)
                labels.setdefault(words, []).append(label)
        yield _listed("Attributes", (f"{', '.join(one)}: {words}" for words, one in labels.items()))

    def methods(self, kind: type, members: Iterable[str]) -> Iterator[str]:
        for name in members:
            if _is_method(kind, name):
                method = getattr(kind, name)
                call = inspect.signature(method)
                yield from self.entry(f"{kind.__name__}.{name}", method, call=call, level=4)

    def _type(self, annotation: Any) -> str:
        """As a reader knows it, or nothing if it names what is not public."""
        text = getattr(annotation, "__forward_arg__", annotation)
        if not isinstance(text, str):
            return ""
        for pattern, spelling in _SPELLINGS.items():
            text = re.sub(pattern, spelling, text)
        return text if {*re.findall(r"\w+", text)} <= {*_PLAIN.split(), *self._links} else ""

    def _signature(
        self,
        name: str,
        call: inspect.Signature,
        options: Collection[str],
        fields: Mapping[str, Any],
    ) -> str:
        words = []
        for word, parameter in call.parameters.items():
            if word == "self" or word in options:
                continue
            if parameter.kind is parameter.KEYWORD_ONLY and "*" not in words:
                words.append("*")
            stars: dict[int, str] = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}
            # In a constructor, attrs puts the type that a field's converter takes, or none.
            kind = self._type(parameter.annotation) or self._type(fields.get(word))
            text = stars.get(parameter.kind, "") + word
            text += f": {kind}" * bool(kind)
            if parameter.default is not parameter.empty:
                text += (" = " if kind else "=") + repr(parameter.default).replace("'", '"')
            words.append(text)
        words += ["**options"] * bool(options)
        result = self._type(call.return_annotation)
        end = ")" if result in ("", "None") else f") -> {result}"
        if len(text := f"{name}({', '.join(words)}{end}") > 90:
            text = "\n".join([f"{name}(", *(f"    {word}," for word in words), end])
        return f"```py\n{text}\n```"  # the tests would run a block that is marked `python`

    def _docstring(self, subject: Any, arguments: Collection[str]) -> Iterator[str]:
        """Without its attributes, and without any argument that is not among `arguments`."""
        for section in _sections(subject):
            title = _TITLES.get(section.kind.value, section.title)
            if section.kind == "text":
                yield section.value
            elif section.kind == "returns":
                (item,) = section.value
                words = ": ".join(filter(None, [item.annotation, item.description]))
                yield wrapped(f"**Returns** {words[0].lower()}{words[1:]}")
            elif title in ("Arguments", "Raises", "Registers"):
                items = [(names.split(", "), words) for names, words in _items(section).items()]
                if title == "Arguments":
                    items = [item for item in items if item[0][0].lstrip("*") in arguments]
                yield _listed(title, (f"{_code(names)}: {words}" for names, words in items))
            elif title == "References":
                yield _listed(title, re.split(r"(?<=\.)\n", section.value.contents))
            elif section.kind != "attributes" and title != "Options":
                raise ValueError(f"{subject.__name__}: no page can show a section {section.kind}")

    def _attribute(self, kind: type, name: str) -> tuple[str, str]:
        """Its name with its type, and its description."""
        member = _source(next(base for base in kind.__mro__ if name in vars(base)))[name]
        fields = (_described(base, "attributes", "parameters") for base in kind.__mro__)
        words = next((one[name] for one in fields if name in one), "")
        words = member.docstring.value if member.docstring else words
        if not words:
            self._missing.append(f"{kind.__name__}.{name}")
        shown = self._type(str(member.annotation or ""))
        target = next((self._links[w] for w in re.findall(r"\w+", shown) if w in self._links), "")
        label = f" ([`{shown}`]({target}))" if target else f" (`{shown}`)" * bool(shown)
        return f"`{name}`{label}", words


def _is_method(kind: type, name: str) -> bool:
    return inspect.isfunction(member := getattr(kind, name)) or inspect.ismethod(member)
