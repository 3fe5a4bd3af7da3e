import re

import pytest
import typer

import carlq
from carlq.cli.main import app
from carlq.errors import OptionError
from carlq.options import CircuitOptions, Hardware, Settings, declarations


@pytest.mark.parametrize("columns", [50, 80])
def test_no_description_of_a_command_is_cut_off(cli, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    listed = " ".join(cli("--help").out.partition("Commands:")[2].split())
    assert "..." not in listed
    for name, command in typer.main.get_command(app).commands.items():
        summary = " ".join(command.help.partition("\n\n")[0].split())
        assert f"{name} {summary}" in listed


def test_every_option_is_described_in_whole_sentences():
    for command in typer.main.get_command(app).commands.values():
        for parameter in command.params:
            text = parameter.help.partition("  [default:")[0]
            assert text[0].isupper() and text.endswith("."), (command.name, parameter.name)


@pytest.mark.parametrize("record", [Settings, CircuitOptions, Hardware])
def test_the_help_names_every_word_that_an_option_takes(record):
    named = 0
    for name, option in declarations(record).items():
        try:
            record(**{name: "?"})
        except OptionError as error:
            pattern = r"\S+ must be ([\w-]+(?:, [\w-]+)* or [\w-]+), not '\?'\."
            if words := re.fullmatch(pattern, str(error)):
                named += 1
                for word in re.split(", | or ", words[1]):
                    assert f"`{word}`" in option.description, (name, word)
    assert named


def test_python_s_help_has_keywords_in_place_of_flags():
    options = " ".join(carlq.compile.__doc__.partition("Options:")[2].split())
    assert "since: The time from which `error` must be met." in options
    assert "--" not in options
