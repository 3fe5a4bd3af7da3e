import pytest
import typer

from carlq.cli.main import app


@pytest.mark.parametrize("columns", [50, 80])
def test_no_description_of_a_command_is_cut_off(cli, monkeypatch, columns):
    monkeypatch.setenv("COLUMNS", str(columns))
    listed = " ".join(cli("--help").out.partition("Commands:")[2].split())
    assert "..." not in listed
    for name, command in typer.main.get_command(app).commands.items():
        summary = " ".join(command.help.partition("\n\n")[0].split())
        assert f"{name} {summary}" in listed
