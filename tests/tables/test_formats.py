import csv
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree

import attrs
import pytest
from IPython.core.formatters import DisplayFormatter
from markdown_it import MarkdownIt

import carlq
from carlq.report.text import latex_text
from carlq.tables.formats.columns import COLUMNS

FIXTURE = Path(__file__).parent / "format-1.json"
HOSTILE = '=1+1 \\input{x} $a_b^c$ & 5% #1 | *b* [l](http://e.invalid) <i> `t` ~ "q" --x'


@pytest.fixture
def table():
    return carlq.Table.load(FIXTURE)


@pytest.fixture
def hostile(table):
    """The user's words in every place that can hold them."""
    table.rows[0].notes["inaccurate"] = HOSTILE
    table.rows[0].values["cutoff"] = HOSTILE
    source = attrs.evolve(table.recipe.source, name=f"a\n{HOSTILE}\x1b[2J")
    return attrs.evolve(table, title=HOSTILE, recipe=attrs.evolve(table.recipe, source=source))


@pytest.mark.parametrize("style", ["text", "markdown", "latex", "csv", "json"])
def test_every_format_has_the_marks_and_the_reasons(cli, style):
    out = cli("table", FIXTURE, "--format", style).out
    assert "the truncation error is above the error asked for" in out
    assert "1e-200 is past the limit" in out


@pytest.mark.parametrize("style", ["text", "markdown", "latex"])
def test_missing_rows_are_declared(table, style):
    assert "Incomplete" not in table.render(style)
    assert "Incomplete: 1 of 4 rows" in attrs.evolve(table, rows=table.rows[:1]).render(style)


def test_columns(table):
    def read(columns):
        return list(csv.DictReader(table.render("csv", columns).splitlines()))

    assert list(read("N, total-t")[0])[:4] == ["error", "order", "normalization", "total_t"]
    doubled = [row["twice"] for row in read([("twice", lambda row: 2 * row["order"])])]
    assert doubled == ["4", "6", "", ""]
    assert set(table.rows[0].values) < set(read(None)[0])
    table.rows[0].notes["extrapolated"] = "a guess."
    assert "a guess" not in table.render()
    assert "a guess" in table.render(columns="physical")


def test_a_setting_keeps_every_digit(table):
    table.rows[0].values["scale"] = 9.00000001
    assert " 9.00000001 " in table.render()


def test_names_stay_text_in_markdown(hostile):
    tokens = MarkdownIt("commonmark").enable(["table", "strikethrough"]).parse(hostile.render("md"))
    inline = [child for token in tokens for child in token.children or ()]
    assert {child.type for child in inline} == {
        "text",
        "strong_open",
        "strong_close",
        "html_inline",
    }
    assert [child.content for child in inline if child.type == "html_inline"] == ["<sub>", "</sub>"]
    assert sum(HOSTILE in child.content for child in inline) == 4


def test_names_stay_text_in_a_notebook(hostile):
    shown, _ = DisplayFormatter().format(hostile)
    assert set(shown) == {"text/plain", "text/html"}
    page = ElementTree.fromstring(shown["text/html"])
    blocks = ["".join(part.itertext()) for part in page.iter() if part.tag in ("p", "td")]
    assert sum(HOSTILE in block for block in blocks) == 4
    assert len(page.findall("table/tbody/tr")) == len(hostile.rows)
    # MathJax finds a formula only within one piece of text.
    assert all(text in "$\\" for text in page.itertext() if {*text} & {*"$\\"})


def test_names_stay_text_in_csv_svg_and_the_terminal(hostile, tmp_path):
    cells = [cell for row in csv.reader(hostile.render("csv").splitlines()) for cell in row]
    assert cells.count(f"'{HOSTILE}") == 2
    assert not any(cell.startswith(("=", "+", "-", "@")) for cell in cells)
    assert "\x1b" not in attrs.evolve(hostile, title="\x1b[2J").render()
    hostile.plot(tmp_path / "t.svg")
    assert not [e for e in ElementTree.parse(tmp_path / "t.svg").iter() if e.tag.endswith("}i")]


def test_latex_escapes():
    assert latex_text("\\x{$_}\n--ε²ð") == (
        r"\textbackslash{}x\{\$\_\} -{}-\ensuremath{\varepsilon}\textsuperscript{2}U+00F0"
    )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_whatever_the_names(hostile, tmp_path):
    with pytest.warns(UserWarning, match="too wide for a page"):
        hostile.save(tmp_path / "t.tex", "all")
    letters = latex_text(" ".join(map(chr, [*range(0x400), *range(0x2000, 0x2270)])))
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{t}"
        f"\n{letters}\n\\end{{document}}",
        encoding="utf-8",
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "-no-shell-escape", "paper"]
    status = subprocess.run(command, cwd=tmp_path, capture_output=True).returncode
    assert status == 0, (tmp_path / "paper.log").read_text(errors="replace")[-1000:]


def test_a_plot_shows_the_rows_and_their_doubts(table):
    figure = table.plot(y="total_t")
    line, hollow = figure.axes[0].lines[:2]
    assert figure.axes[0].get_yscale() == "log"
    assert line.get_xydata().tolist() == [[row["order"], row["total_t"]] for row in table.rows[:2]]
    assert list(hollow.get_xdata()) == [r["order"] for r in table.rows if "inaccurate" in r.notes]
    assert "Left out: up to 2" in figure.get_supxlabel()


def test_a_saved_table_renders_again_into_files(cli, table, tmp_path):
    files = ["-o", tmp_path / "t.md", "--plot", tmp_path / "t.pdf", "--plot-x", "total_t"]
    assert cli("table", FIXTURE, "--columns", "total", *files).status == 0
    assert (tmp_path / "t.md").read_text(encoding="utf-8") == table.render("markdown", "total")
    assert (tmp_path / "t.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize("width", [40, 80])
def test_a_table_fits_the_terminal_and_loses_no_cell(cli, table, monkeypatch, width):
    whole = table.render(columns="all")
    monkeypatch.setenv("COLUMNS", str(width))
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    narrow = cli("table", FIXTURE, "--columns", "all").out
    assert max(map(len, narrow.splitlines())) <= width < max(map(len, whole.splitlines()))
    assert not Counter(whole.split()) - Counter(narrow.split())
    assert all("ε" in part and "K" in part for part in narrow.split("\n\n")[1:-1])
    assert f"{table}\n" == cli("table", FIXTURE).out


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_a_large_latex_table_is_split_to_fit_the_page(table, tmp_path):
    attrs.evolve(table, rows=table.rows * 20).save(tmp_path / "long.tex", "total")
    table.save(tmp_path / "wide.tex", "all")
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\usepackage{booktabs}\begin{document}"
        r"\input{wide}\input{long}\end{document}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "paper"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0
    log = (tmp_path / "paper.log").read_text(errors="replace")
    assert "Overfull" not in log and "Float too large" not in log
    assert (tmp_path / "long.tex").read_text().count("$0.001$") == 40
    wide = (tmp_path / "wide.tex").read_text()
    assert all(
        column.heading.split()[-1] in wide for column in COLUMNS.values() if not column.symbol
    )


def test_a_data_frame_keeps_counts_exact(table):
    table.rows[0].values["total_t"] = 10**30 + 1
    table.rows[0].values["total_toffoli"] = 2**60 + 1
    frame = table.to_pandas()
    assert list(frame) == table.render("csv").partition("\n")[0].split(",")[:-1]
    assert (frame["total_t"][0], frame["total_toffoli"][0]) == (10**30 + 1, 2**60 + 1)
    assert frame["normalization"].isna().tolist() == [False, False, True, True]
    assert frame["marks"].tolist() == ["inaccurate", "inaccurate", "failed", "failed"]
    assert list(table.to_pandas("N")) == ["error", "order", "normalization", "marks", "notes"]


def test_a_row_with_no_scale_does_not_call_it_auto():
    table = carlq.Table.load(FIXTURE.with_name("format-3.json"))
    assert "| 2 | 0.01 | none | - | - |" in table.render("markdown", "c,M").replace("\\", "")


def test_a_setting_that_is_not_swept_is_in_every_row_and_can_be_plotted(table):
    rows = csv.DictReader(table.render("csv", "confidence").splitlines())
    assert [row["confidence"] for row in rows] == ["0.95"] * 4  # two of which failed
    line = table.plot(x="confidence", y="parameter_r").axes[0].lines[0]
    assert set(zip(*line.get_data(), strict=True)) == {(0.95, 2)}
    with pytest.raises(carlq.OptionError, match="--plot-y: the table gives no value to q"):
        table.plot(y="parameter_q")


def test_a_group_is_plotted_without_its_columns_of_text(table):
    names = [axes.get_ylabel() for axes in table.plot(y="physical").axes]
    assert names == [
        *("code distance", "factories", "physical qubits", "run time (s)", "failure probability")
    ]


@pytest.mark.parametrize("values", [["1", "2"], [f"{'1 + ' * 10}{last}" for last in (1, 2)]])
def test_every_line_is_apart_and_in_the_legend(values):
    problem = carlq.from_equations({"x": "_r x (1 - x)"}, 0.1, parameters={"_r": 1})
    table = carlq.table(
        problem, parameters={"_r": values}, time=0.1, order="2,3", scale=2, workers=1
    )
    figure = table.plot(x="order", y="total_t")
    assert [list(line.get_xdata()) for line in figure.axes[0].lines[::2]] == [[2, 3], [2, 3]]
    assert len({text.get_text() for text in figure.legends[0].get_texts()}) == 2


def test_a_frame_keeps_a_column_whose_heading_is_taken(table):
    frame = table.to_pandas(["order", ("order", lambda row: 7), ("notes", lambda row: 5)])
    assert list(frame.columns) == ["error", "order", "order", "notes", "marks", "notes"]
    assert list(frame.iloc[0])[1:4] == [2, 7, 5]
