"""reference/commands.md: the help of every command and option, set into commands.template.md."""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import typer

from carlq.cli.main import app
from carlq.diagrams.stability_axes import paper_grid
from carlq.problem.loading import load

PROGRAM: Any = typer.main.get_command(app)
_PAPERS_DIAGRAMS = (
    ("logistic", None),
    ("kpp-fisher", None),
    ("phase-field", "positive"),
    ("phase-field", "negative"),
)


class Option(NamedTuple):
    """An option or an argument of one command, in the words of its help.

    Attributes:
        flag: Its first flag, or the name of an argument.
        usage: Its flags, with what stands for their value.
    """

    flag: str
    usage: str
    meaning: str
    default: str


def filled(page: str, **writers: Callable[..., str]) -> str:
    """The template of a page, with each line `{{name a b}}` replaced by `writers[name](a, b)`."""

    def written(marker: re.Match[str]) -> str:
        name, *words = marker[1].split()
        return writers[name](*words)

    template = Path(__file__).with_name(f"{page}.template.md").read_text("utf-8")
    return re.sub(r"^\{\{(.+)\}\}$", written, template, flags=re.MULTILINE)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A Markdown table. A column in which every cell is empty is left out."""
    columns = [column for column in zip(header, *rows, strict=True) if any(column[1:])]
    top, *body = (f"| {' | '.join(row)} |" for row in zip(*columns, strict=True))
    return "\n".join([top, "|---" * len(columns) + "|", *body])


def listed(names: Iterable[str]) -> str:
    """Such as "`a`, `b` and `c`"."""
    *others, last = (f"`{name}`" for name in names)
    return f"{', '.join(others)} and {last}" if others else last


def wrapped(paragraph: str) -> str:
    return textwrap.fill(paragraph, 115, break_long_words=False, break_on_hyphens=False)


def _markdown(text: str) -> str:
    """Help text on one line, with each flag in backticks."""
    code_or_flag = r"`[^`]*`|(?<![\w-])(--[a-z][\w-]*|-o\b)"
    return re.sub(code_or_flag, lambda m: f"`{m[1]}`" if m[1] else m[0], " ".join(text.split()))


def _option(parameter: Any) -> Option:
    meaning, *in_words = re.split(r" \[?[Dd]efault: ", _markdown(parameter.help))
    if in_words:
        default = in_words[0][:-1]
    elif isinstance(value := parameter.default, float):
        default = f"{value:g}".replace("e-0", "e-")
    else:
        default = f"`{value}`" if value else ""
    if parameter.param_type_name == "argument":
        name = parameter.metavar.strip("[]")
        return Option(name, f"`{name}`", meaning, default)
    spellings = (f"{flag} {parameter.metavar or ''}".strip() for flag in parameter.opts)
    return Option(parameter.opts[0], ", ".join(f"`{one}`" for one in spellings), meaning, default)


OPTIONS = {
    name: {option.flag: option for option in map(_option, command.params)}
    for name, command in PROGRAM.commands.items()
}
"""The options of each command, by flag."""


def _sharing(option: Option) -> list[str]:
    """The commands in which this flag has the same description."""
    flag, _, meaning, _ = option
    return [name for name, own in OPTIONS.items() if flag in own and own[flag].meaning == meaning]


def _shared() -> dict[str, Option]:
    """The options that several commands have, each as the first of those commands shows it."""
    every = (option for own in reversed(OPTIONS.values()) for option in own.values())
    return {option.flag: option for option in every if len(_sharing(option)) > 1}


def _options_table(options: Iterable[Option]) -> str:
    return table(("Option", "Meaning", "Default"), [option[1:] for option in options])


def _who_takes(group: Sequence[Option]) -> str:
    """Sentences that name the commands which take all of a group, and those which take a part."""
    takes = {name: [one.flag for one in group if name in _sharing(one)] for name in OPTIONS}
    whole = [name for name, flags in takes.items() if len(flags) == len(group)]
    sentences = [f"{listed(whole)} take the option{'s' * (len(group) > 1)} below."]
    for name, flags in takes.items():
        if flags and name not in whole:
            own = [one.flag for one in group if one.flag in OPTIONS[name].keys() - {*flags}]
            but = f", and has its own {listed(own)}" if own else ""
            sentences.append(f"`{name}` takes {listed(flags)}{but}.")
    return wrapped(" ".join(sentences))


def _description(command: Any) -> str:
    paragraphs = inspect.cleandoc(command.help).split("\n\n")
    return "\n\n".join(wrapped(_markdown(paragraph)) for paragraph in paragraphs)


def _overview() -> str:
    rows = [
        (f"[`{name}`](#carlq-{name})", _markdown(command.short_help))
        for name, command in PROGRAM.commands.items()
    ]
    return f"{_description(PROGRAM)}\n\n{table(('Command', 'What it does'), rows)}"


def _command(name: str) -> str:
    command = PROGRAM.commands[name]
    arguments = [one.metavar for one in command.params if one.param_type_name == "argument"]
    usage = ["carlq", name, *arguments, *["[OPTIONS]"] * (len(command.params) > len(arguments))]
    own = [option for option in OPTIONS[name].values() if len(_sharing(option)) == 1]
    blocks = f"## carlq {name}", f"```text\n{' '.join(usage)}\n```", _description(command)
    return "\n\n".join([*blocks, _options_table(own)])


def _papers_diagrams() -> str:
    rows = []
    for name, sign in _PAPERS_DIAGRAMS:
        problem = load(name)
        grid = paper_grid(problem, sign)
        assert grid is not None
        words = f"{name} --diagram {sign}" if sign else name
        cells = words, grid.scales, problem.variable_name(grid.vary), grid.initial, grid.orders
        rows.append([f"`{cell}`" for cell in cells])
    return table(("Problem", "`--scale`", "`--vary`", "`--initial`", "`--order`"), rows)


def files() -> dict[str, str]:
    """The page. Its template must place each command, and each shared option, exactly once."""
    shared = _shared()
    placed: list[str] = []

    def group(*flags: str) -> str:
        placed.extend(flags)
        if not (options := [shared[flag] for flag in flags if flag in shared]):
            return ""
        return f"{_who_takes(options)}\n\n{_options_table(options)}"

    def command(name: str) -> str:
        placed.append(name)
        return _command(name)

    page = filled(
        "commands", overview=_overview, options=group, command=command, diagrams=_papers_diagrams
    )
    wanted = [*OPTIONS, *shared]
    if wrong := sorted(n for n in {*wanted, *placed} if placed.count(n) != wanted.count(n)):
        raise ValueError(
            "docs/generate/commands.template.md must place each command and each shared option"
            f" once, and nothing else. Mend its markers for {listed(wrong)}."
        )
    return {"commands.md": page}
