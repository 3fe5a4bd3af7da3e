"""The page of commands describes every option once, and what it says of Python is true."""

import inspect
import re

import pytest

import carlq
from docs.generate import commands

FLAGS = [
    (name, flag) for name, own in commands.OPTIONS.items() for flag in own if flag.startswith("-")
]


@pytest.fixture(scope="module")
def sections():
    page = commands.files()["commands.md"]
    return dict(re.findall(r"^## (.+)\n((?:(?!## ).*\n)*)", page, re.MULTILINE))


def test_each_option_of_each_command_is_described_once(sections):
    for name, own in commands.OPTIONS.items():
        text = sections["Shared options"] + sections[f"carlq {name}"]
        for option in own.values():
            assert text.count(f" | {option.meaning} |") == 1, (name, option.flag)


def test_the_page_says_which_commands_take_a_shared_option(sections):
    text = " ".join(sections["Shared options"].split())
    assert "`export` and `draw` take the option below. | Option | Meaning | |---|---| |" in text
    assert "`stability` takes `--time`, and has its own `--output`." in text


def test_defaults_stand_in_their_own_column():
    estimate, table = commands.OPTIONS["estimate"], commands.OPTIONS["table"]
    assert estimate["--cycle-time"].default == "1e-6"
    assert estimate["--output"].default == "the first variable"
    assert estimate["--method"].default == "`tuned`"
    assert table["--time"].meaning == estimate["--time"].meaning
    assert not any("efault:" in own[flag].meaning for own in (estimate, table) for flag in own)


def test_a_shared_option_that_the_template_lacks_is_refused(monkeypatch):
    new = commands.Option("--new", "`--new`", "A new option.", "")
    for name in ("solve", "estimate"):
        monkeypatch.setitem(commands.OPTIONS[name], "--new", new)
    with pytest.raises(ValueError, match="markers for `--new`"):
        commands.files()


def test_every_flag_on_the_page_exists(sections):
    mentioned = set(re.findall(r"(?<![\w-])--[a-z][\w-]*", "".join(sections.values())))
    of_dask, aliases = {"--nworkers", "--nthreads"}, {"--scales", "--orders"}
    assert mentioned - of_dask - aliases <= {flag for _, flag in FLAGS}


def test_a_flag_is_a_python_keyword_unless_the_page_says_otherwise(sections):
    in_python = sections["Shared options"].partition("### In Python")[2]
    exceptions = " ".join(re.findall(r"^\| (.+?) \|", in_python, re.MULTILINE))
    for name, flag in FLAGS:
        functions = [getattr(carlq, name)]
        if name in ("estimate", "verify", "export", "draw"):
            functions.append(carlq.compile)
        keywords = {word for one in functions for word in inspect.signature(one).parameters}
        assert flag[2:].replace("-", "_") in keywords or f"`{flag}`" in exceptions, (name, flag)
