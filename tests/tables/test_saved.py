"""The files format-N.json stand for the files that users keep: never regenerate them."""

import csv
import json
from pathlib import Path

import attrs
import pytest

import carlq

FIXTURE = Path(__file__).parent / "format-1.json"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_format_1_opens(tmp_path, encoding):
    record = json.loads(FIXTURE.read_text())
    path = tmp_path / "t.json"
    path.write_text(json.dumps(record, ensure_ascii=False, indent=1), encoding, newline="\r\n")
    table = carlq.Table.load(path)
    assert (table.title, table.complete) == ("Logistic growth, café: x", True)
    assert [row.values for row in table.rows] == [row["values"] for row in record["rows"]]
    assert [bool(row.failure) for row in table.rows] == [False, False, True, True]
    assert json.loads(table.render("json")) == record


@pytest.mark.filterwarnings("ignore:the LaTeX table is too wide")  # for the column `repeat`
@pytest.mark.parametrize(("number", "version"), [(1, "0.1.0"), (2, "0.2.0"), (3, "0.3.0")])
def test_every_format_opens_whole_and_reruns(number, version):
    path = FIXTURE.with_name(f"format-{number}.json")
    record, table = json.loads(path.read_text()), carlq.Table.load(path)
    assert (record["format_version"], table.version, table.complete) == (number, version, True)
    assert json.loads(table.render("json")) == record
    assert [(row.values, row.notes) for row in table.rows] == [
        (row["values"], row["notes"]) for row in record["rows"]
    ]
    assert all(table.render(style, "all") for style in ("text", "csv", "markdown", "latex"))
    again = table.rerun(workers=1)
    assert [(row.asked, bool(row.failure)) for row in again.rows] == [
        (row.asked, bool(row.failure)) for row in table.rows
    ]


def test_whole_numbers_may_have_a_point(tmp_path):
    (tmp_path / "t.json").write_text(FIXTURE.read_text().replace("[2, 3]", "[2.0, 3.0]"))
    assert carlq.Table.load(tmp_path / "t.json").render("json") == FIXTURE.read_text()


def test_format_1_reruns():
    table = carlq.Table.load(FIXTURE).rerun(workers=1)
    problem = carlq.from_equations({"x": "2 x (1 - x)"}, 0.25)
    assert table.rows[1]["total_t"] == carlq.estimate(problem, order=3, scale=2, time=1).total.t


def test_rows_of_two_versions_are_not_mixed():
    with pytest.raises(carlq.OptionError, match="--rerun"):
        attrs.evolve(carlq.Table.load(FIXTURE), version="0.0.1").resume()


def test_counts_of_any_size_survive(tmp_path):
    table = carlq.Table.load(FIXTURE)
    table.rows[0].values["total_t"] = 15 * 10**399 + 1
    table.rows[1].values["total_t"] = 10**5000 + 1
    table.save(tmp_path / "t.json")
    assert carlq.Table.load(tmp_path / "t.json").rows == table.rows
    assert "1.5e400" in table.render()
    assert r"$1.5\times10^{400}$" in table.render("latex")
    assert "$10^{5000}$" in table.render("latex")
    assert list(csv.DictReader(table.render("csv").splitlines()))[1]["total_t"] == f"1{'0' * 4999}1"
    drawn = table.plot(tmp_path / "t.svg", y="total_t").axes[0].lines[0].get_ydata()
    assert list(drawn) == pytest.approx([400.176, 5000], abs=1e-3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"carlq-table"', '"other"', "not a saved table"),
        ('"format_version": 1', '"format_version": 4', "Upgrade carlq"),
        ('"format_version": 1', '"format_version": true', "format_version must be a whole number"),
        ('"title"', '"titel"', "title is missing"),
        ('"kind": "toml"', '"kind": "../toml"', "problem.kind"),
        ('"kind": "toml"', '"kind": "built-in"', "not a built-in"),
        ("x = 0.25", "x = 0.26", "problem.sha256"),
        ('"order": [2, 3]', '"order": [2, [3]]', "settings.order must be a whole number"),
        ('"order": [2, 3]', '"order": []', "from 1 to 10,000 rows"),
        ('"order": [2, 3]', '"order": [2]', "rows[1].asked.order is 3"),
        ('"order": 3', '"order": 2', "rows[1].asked repeats"),
        ('"order": [2, 3]', '"orders": [2, 3]', "settings.orders is not a setting"),
        ('"r": "2"', '"r": [2]', "settings.parameters"),
        ('"points": 1', '"points": NaN', "rows[0].values.points must be a number"),
        ('"points": 1', '"points": "1"', "rows[0].values.points must be a number"),
        ('"rows": [', '"rows": [3,', "rows[0] must be an object"),
        ('"rows": [', '"rows": [,', "line 9 is not valid JSON"),
        pytest.param('"rows": [', '"rows": ' + "[" * 200_000, "nested", id="deep"),
    ],
)
def test_a_damaged_file_is_refused_with_the_place(cli, tmp_path, old, new, message):
    path = tmp_path / "t.json"
    path.write_text(FIXTURE.read_text().replace(old, new, 1))
    result = cli("table", path)
    assert (result.status, result.out) == (2, "")
    assert message in result.err
    assert "t.json" in result.err
