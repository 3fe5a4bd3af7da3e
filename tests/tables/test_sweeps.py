import csv
import json
import os
import shlex
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from qualtran.bloqs.basic_gates import Hadamard, XGate
from qualtran.bloqs.block_encoding import Unitary

import carlq
from carlq.tables.sweep import estimating, running
from carlq.tables.sweep.source import Source

QUICK = ("--time", 1, "--scale", 4, "--workers", 1)


@pytest.fixture
def computed(monkeypatch):
    """The orders that get estimated. An exception put in `.faults` is raised at its order."""

    class Orders(list):
        def __init__(self):
            self.faults = {}

    orders = Orders()

    def estimate(problem, **options):
        if options["order"] in orders.faults:
            raise orders.faults.pop(options["order"])
        orders.append(options["order"])
        return carlq.estimate(problem, **options)

    monkeypatch.setattr(estimating, "estimate", estimate)
    return orders


def test_rows_are_the_estimates_of_the_same_options(cli):
    options = ["--time", 1, "--scale", 3, "--x0", 0.2, "--confidence", 0.9, "--cycle-time", 1e-5]
    result = cli(
        "table", "logistic", "--order", "3,2", "--method", "tuned,paper", *options, "--json"
    )
    rows = result.json()["rows"]
    points = [(row["asked"]["method"], row["asked"]["order"]) for row in rows]
    assert points == [("tuned", 3), ("tuned", 2), ("paper", 3), ("paper", 2)]
    one = cli("estimate", "logistic", "--order", 3, "--method", "paper", *options, "--json").json()
    values = rows[2]["values"]
    for part in ("circuit", "total"):
        for count in ("toffoli", "rotations", "t", "qubits"):
            assert values[f"{part}_{count}"] == one[part][count]
    assert values["normalization"] == one["normalization"]
    assert values["total_error"] == one["errors"]["total"]
    assert values["run_time"] == one["physical"]["run_time"]


def test_a_failure_is_a_row_with_its_reason(cli, computed):
    computed.faults = {3: carlq.LimitError("too large.\nShrink it."), 4: ZeroDivisionError("oops")}
    result = cli("table", "logistic", "--order", "2:4", *QUICK)
    assert result.status == 0
    assert "failed: too large. Shrink it." in result.out
    assert "ZeroDivisionError('oops')" in result.out
    assert "2 of 3 rows failed" in result.err


def test_the_status_says_when_no_row_has_an_estimate(cli):
    result = cli("table", "logistic", "--error", "1e-40,1e-50", "--workers", 1, "--json")
    assert result.status == 3
    assert [list(row["notes"]) for row in result.json()["rows"]] == [["unreachable"]] * 2
    assert cli("table", "logistic", "--error", "1e-200").status == 2


def test_doubtful_rows_are_marked():
    rough, fine = carlq.table("logistic", order="2,16", scale=4, workers=1).rows
    assert rough["truncation_error"] > rough["error"] > fine["truncation_error"]
    assert ("inaccurate" in rough.notes, "inaccurate" in fine.notes) == (True, False)
    exploding = carlq.from_equations({"x": "-x + x^2"}, 3)
    result = carlq.table(exploding, order=2, time=1)
    assert "infinite" in result.rows[0].notes
    assert "infinite  (a" in result.render()
    grids = carlq.table(
        "kpp-fisher", x0=0.1, points="4,2^22", order=2, scale=4, time=0.1, workers=1
    )
    assert ["smaller_grid" in row.notes for row in grids.rows] == [False, True]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("logistic --order 2,600", "--order 600"),
        ("logistic --order 1:200 --time 1:200", "40,000 rows"),
        ("logistic --points 3,4", "no grid"),
        ("kpp-fisher --points 3,4", "3 values"),
        ("kpp-fisher --x0 0.1 --points 4,8 --output u[5]", "no variable u[5]"),
        ("logistic --scale 2,4 --regularizer none", "no meaning"),
        ("logistic --set r", "NAME=VALUE"),
        ("logistic --confidence 2", "--confidence"),
        ("logistik", "Did you mean logistic?"),
        ("logistic --columns order,totl_t", "Did you mean total_t?"),
        ("logistic --format xml", "--format"),
        ("logistic --json --format csv", "standard output"),
        ("logistic -o table.xlsx", "cannot tell the format"),
        ("logistic -o missing/table.csv", "cannot write"),
        ("logistic --plot missing/table.png", "cannot write"),
        ("logistic --plot table.png --plot-y method", "not a number"),
        ("logistic --plot table.png --plot-y task", "not a number"),
        ("logistic --order 2 --columns parameter_q", "no value to q"),
        ("logistic --time 1,2 --since 3,4", "--since 3 is after --time 2"),
        ("logistic --plot-x order", "--plot FILE"),
        ("logistic --workers 0", "--workers"),
        ("logistic --resume -o table.csv", "FILE.json"),
        ("logistic --rerun", "saved table"),
        ("table.json --order 3", "its own settings"),
        ("table.json --confidence 0.9", "its own settings"),
        ("table.json", "cannot read"),
    ],
)
def test_bad_input_is_refused_before_the_sweep(
    cli, computed, tmp_path, monkeypatch, words, message
):
    monkeypatch.chdir(tmp_path)
    result = cli("table", *words.split())
    assert (result.status, result.out, computed) == (2, "", [])
    assert message in result.err
    assert not list(tmp_path.iterdir())


def test_ctrl_c_keeps_the_rows_and_resume_computes_only_the_rest(cli, computed, tmp_path):
    saved, sheet = tmp_path / "t.json", tmp_path / "t.csv"
    computed.faults = {3: KeyboardInterrupt()}
    result = cli("table", "logistic", "--order", "2:4", *QUICK, "-o", saved, "-o", sheet)
    assert result.status == 130
    assert "Incomplete: 1 of 3 rows" in result.out
    assert json.loads(saved.read_text())["complete"] is False
    marks = [row["marks"] for row in csv.DictReader(sheet.read_text().splitlines())]
    assert [mark == "not_run" for mark in marks] == [False, True, True]

    assert cli("table", saved, "--resume", "--workers", 1).status == 0
    assert computed == [2, 3, 4]
    assert carlq.Table.load(saved).complete
    assert cli("table", "logistic", "--order", "1:4", *QUICK, "-o", saved, "--resume").status == 0
    assert computed == [2, 3, 4, 1]
    assert [row["order"] for row in carlq.Table.load(saved).rows] == [1, 2, 3, 4]

    before = saved.read_bytes()
    for other in (["--order", "2:4"], ["--order", "1:4", "--x0", 0.2]):
        refused = cli("table", "logistic", *other, *QUICK, "-o", saved, "--resume")
        assert (refused.status, "another value" in refused.err) == (2, True)
    computed.faults = {1: KeyboardInterrupt()}
    assert cli("table", saved, "--rerun", "--workers", 1, "-o", saved).status == 130
    assert saved.read_bytes() == before


def test_slow_saving_skips_rows_but_never_the_last(computed, tmp_path, monkeypatch):
    monkeypatch.setattr(running, "_QUICK_SAVE", -1)
    monkeypatch.setattr(running, "_SAVING_SHARE", 1e-12)
    computed.faults = {4: KeyboardInterrupt()}
    with pytest.raises(KeyboardInterrupt) as stop:
        carlq.table("logistic", order="2:4", scale=4, workers=1, save=tmp_path / "t.json")
    assert len(stop.value.table.rows) == 2
    assert carlq.Table.load(tmp_path / "t.json") == stop.value.table


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize(("name", "status"), [("SIGTERM", 143), ("SIGKILL", -9)])
@pytest.mark.slow
def test_a_signal_leaves_a_valid_file(tmp_path, name, status):
    saved = tmp_path / "t.json"
    command = [sys.executable, "-m", "carlq", "table", "logistic", "--order", "2:200"]
    command += ["--scale", "4", "--workers", "2", "-o", str(saved)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        while not saved.exists() and process.poll() is None:
            time.sleep(0.02)
        os.killpg(process.pid, getattr(signal, name))
        out, err = process.communicate()
    assert (process.returncode, "Traceback" in err) == (status, False)
    assert 0 < len(carlq.Table.load(saved).rows) < 199
    assert ("Incomplete" in out) == ("--resume" in err) == (name == "SIGTERM")


@pytest.mark.parametrize("name", ["model.toml", "utf16.toml", "model.npz"])
def test_a_saved_table_reruns_without_its_file(cli, tmp_path, name):
    path, saved = tmp_path / name, tmp_path / "t.json"
    if name.endswith("npz"):
        np.savez(path, F1=[[1.0]], F2=[[-2.0]], x0=[0.1])
    else:
        text = '[equations]\nx = "x - 2 x^2"\n[initial]\nx = 0.1\n'
        path.write_text(text, "utf-16" if "16" in name else "utf-8")
    first = cli("table", path, "--order", 2, *QUICK, "-o", saved, "--json").out
    path.unlink()
    assert str(tmp_path) not in first
    assert json.loads(first)["title"].startswith(f"{path.stem}: x")
    assert cli("table", saved, "--rerun", "--json").out == first == saved.read_text()


def test_an_error_in_a_file_names_the_file(tmp_path):
    (tmp_path / "bad.toml").write_text('[equations]\nx = "sign(x)"\n[initial]\nx = 1\n')
    with pytest.raises(carlq.ProblemError, match=r"^bad\.toml, equations\.x"):
        carlq.table(tmp_path / "bad.toml")


def test_a_built_problem_is_recorded_by_its_hash(tmp_path):
    def problem(x0):
        return carlq.from_equations({"x": "x (1 - x)"}, x0)

    first = carlq.table(problem(0.1), order=2, scale=4, save=tmp_path / "t.json")
    loaded = carlq.Table.load(tmp_path / "t.json")
    assert loaded.rerun(problem(0.1)) == first
    with pytest.raises(carlq.OptionError, match="only the hash"):
        loaded.rerun()
    with pytest.raises(carlq.OptionError, match="not the problem"):
        loaded.rerun(problem(0.2))
    with pytest.raises(carlq.OptionError, match="already built"):
        carlq.table(problem(0.1), x0=0.3)


def test_the_recorded_command_makes_the_same_table(cli):
    first = carlq.table(
        "kpp-fisher", x0=np.array([0.1, 1 / 3]), order=2, scale=2 / 3, time=0.1, cutoff="K + 1"
    )
    command = next(csv.DictReader(first.render("csv").splitlines()))["source"].split(": ", 1)[1]
    again = cli(*shlex.split(command)[1:], "--json").json()
    assert again["rows"] == json.loads(first.render("json"))["rows"]


SUFFIXES = ("json", "csv", "txt", "md", "tex")


def outputs(*suffixes):
    return [word for suffix in suffixes for word in ("-o", f"t.{suffix}")]


def test_an_unfinished_sweep_never_replaces_a_fuller_file(cli, computed, tmp_path, monkeypatch):
    def contents():
        return {path.name: path.read_bytes() for path in tmp_path.iterdir()}

    def stopped_at(order, *more):
        computed.faults = {order: KeyboardInterrupt()}
        result = cli(*command, *more)
        assert (result.status, "--resume" in result.err) == (130, True)
        return result.err

    monkeypatch.chdir(tmp_path)
    command = ["table", "logistic", "--order", "2:5", *QUICK, *outputs(*SUFFIXES)]
    assert cli(*command).status == 0
    (tmp_path / "t.svg").write_text("a picture of the whole")
    whole = contents()

    command += ["--x0", 0.2]
    message = stopped_at(4, "--plot", "t.svg")
    assert "2 of 4 rows" in message and "t.partial.json" in message and "t.partial.svg" in message
    first = contents()
    assert first.items() > whole.items()
    assert first.keys() - whole.keys() == {f"t.partial.{end}" for end in (*SUFFIXES, "svg")}
    assert [row["order"] for row in carlq.Table.load("t.partial.json").rows] == [2, 3]

    stopped_at(3)  # with fewer rows than the spare files have
    second = contents()
    assert second.items() > first.items()
    assert second.keys() - first.keys() == {f"t.partial-2.{end}" for end in SUFFIXES}

    computed.clear()
    stopped_at(5, "--resume")
    assert contents().keys() == second.keys()
    assert cli(*command, "--resume").status == 0
    assert computed == [4, 5]
    assert contents().keys() == {*whole, "t.partial.svg"}
    table = carlq.Table.load("t.json")
    assert table.complete and table.recipe.fixed["x0"] == "0.2"


def test_an_interrupted_rerun_gives_the_command_that_ends_it(cli, computed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cli("table", "logistic", "--order", "2:4", *QUICK, "-o", "t.json")
    whole = (tmp_path / "t.json").read_bytes()
    computed.faults = {4: KeyboardInterrupt()}
    message = cli("table", "t.json", "--rerun", "--workers", 1, "-o", "./t.json").err
    assert (tmp_path / "t.json").read_bytes() == whole

    with pytest.warns(UserWarning, match="left as it was"):
        carlq.Table.load("t.partial.json").save("t.json")
    assert (tmp_path / "t.json").read_bytes() == whole

    computed.clear()
    assert cli(*shlex.split(message.split("run: carlq ")[1])).status == 0
    assert computed == [4]
    assert (tmp_path / "t.json").read_bytes() == whole


def test_python_never_saves_over_an_input_or_twice(tmp_path):
    problem, text = tmp_path / "p.txt", '[equations]\nx = "x - x^2"\n[initial]\nx = 0.1\n'
    problem.write_text(text)
    saved, link = tmp_path / "t.json", tmp_path / "link.csv"
    carlq.table(problem, order=2, scale=4, save=saved)
    link.symlink_to(saved)
    loaded, before = carlq.Table.load(saved), saved.read_bytes()
    for attempt in (
        lambda: carlq.table(problem, save=problem),
        lambda: carlq.table(problem, save=[saved, link]),
        lambda: loaded.rerun(problem, save=problem),
        lambda: loaded.resume(save=link),
        lambda: loaded.save(link),
    ):
        with pytest.raises(carlq.OptionError, match="would overwrite"):
            attempt()
    assert (problem.read_text(), saved.read_bytes()) == (text, before)


def test_a_table_takes_the_users_own_bloqs_and_asks_for_them_again(cli, tmp_path):
    path, saved = tmp_path / "p.toml", tmp_path / "t.json"
    path.write_text(
        '[equations]\nx = "(x + y)/sqrt(2) - x y"\ny = "(x - y)/sqrt(2)"\n'
        "[initial]\nx = 0.1\ny = 0.1"
    )
    own = {"encodings": {1: Unitary(Hadamard())}, "initial_state": Hadamard()}
    settings = {"time": 1, "scale": 2}
    table = carlq.table(path, order="2,3", **settings, **own, save=saved, workers=2)
    ours, theirs = (
        carlq.estimate(carlq.load(path), order=2, **settings, **given) for given in ({}, own)
    )
    assert table.rows[0]["total_t"] == theirs.total.t != ours.total.t
    assert "declared" in table.rows[0].notes
    for format in ("text", "csv", "markdown", "latex"):
        assert "own bloqs for F1" in table.render(format)

    loaded = carlq.Table.load(saved)
    assert loaded == table == loaded.rerun(**own, workers=1) == table.resume()
    assert cli("table", saved).status == 0
    for flag in ("--rerun", "--resume"):
        refused = cli("table", saved, flag)
        assert (refused.status, "give them again" in refused.err) == (2, True)
    with pytest.raises(carlq.OptionError, match="another bloq for initial_state"):
        loaded.resume(**own | {"initial_state": XGate()})
    with pytest.raises(carlq.OptionError, match="another bloq for F1"):
        loaded.rerun(initial_state=Hadamard())
    with pytest.raises(carlq.OptionError, match="another value of encodings"):
        carlq.table(path, order="2,3", **settings, save=saved, resume=True)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"encodings": [1]}, "must map degrees"),
        ({"encodings": {1: Hadamard()}}, "BlockEncoding"),
        ({"encodings": {1: Unitary(Hadamard())}}, "acts on 1 qubits"),
        ({"initial_state": [1, 0]}, "must be a Qualtran bloq"),
        ({"initial_state": Hadamard(), "points": "3,4", "x0": 0.1}, "for one grid"),
    ],
)
def test_bloqs_that_do_not_fit_are_refused_before_the_sweep(given, message):
    with pytest.raises(carlq.OptionError, match=message):
        carlq.table("kpp-fisher", **given)


def test_a_doubt_about_the_file_is_said_once_and_names_it(cli, tmp_path):
    text = '# café\n[equations]\nx = "x - x^2"\n[initial]\nx = 0.1\n'
    (tmp_path / "p.toml").write_text(text, "cp1252")
    result = cli("table", tmp_path / "p.toml", "--order", "2,3", *QUICK)
    assert result.err.count("not UTF-8") == result.err.count("warning: p.toml: line 1") == 1


def test_counts_that_were_saved_again_as_doubles_are_whole(tmp_path):
    table = carlq.table("logistic", order=2, scale=4, time=1)
    (tmp_path / "t.json").write_text(json.dumps(json.loads(table.render("json"), parse_int=float)))
    assert carlq.Table.load(tmp_path / "t.json").render("csv") == table.render("csv")


@pytest.mark.parametrize("times", ["1,3", "3,1"])
def test_since_is_checked_against_the_time_of_each_row(times):
    table = carlq.table("logistic", time=times, since="2,0", order=2, scale=2, workers=1)
    assert [(row["time"], row["since"]) for row in table.rows if row.failure] == [(1, 2)]


def test_an_estimate_counts_all_the_points_as_released_tables_do():
    options = {"time": 0.1, "order": 1, "regularizer": "none", "workers": 1}
    table = carlq.table("allen-cahn", points="4,auto", error="1e-3,1e-200", **options)
    assert [row["points"] for row in table.rows] == [16, 4, 256, None]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("r x (1 - x)", "r x - x^2"),
        ("r x (1 - x) - step(t - 0.5) x", "r x (1 - x) - 5 step(t - 0.5) x"),
    ],
)
def test_problems_that_agree_only_at_first_are_not_mixed(tmp_path, first, second):
    """Both have the same system at t = 0 and r = 1."""

    def problem(rate):
        return carlq.from_equations({"x": rate}, 0.1, parameters={"r": 1})

    path = tmp_path / "t.json"
    options = {"time": 0.2, "order": 2, "scale": 2, "parameters": {"r": 2}, "workers": 1}
    rows = carlq.table(problem(first), save=path, **options).rows
    with pytest.raises(carlq.OptionError, match="another value of problem"):
        carlq.table(problem(second), save=path, resume=True, **options)
    with pytest.raises(carlq.OptionError, match="not the problem"):
        carlq.Table.load(path).rerun(problem(second))
    assert carlq.Table.load(path).rerun(problem(first)).rows == rows

    record = json.loads(path.read_text())
    del record["problem"]["equations_sha256"]  # which an older table lacks
    path.write_text(json.dumps(record))
    assert carlq.Table.load(path).resume(problem(first)).rows == rows


def test_a_built_problem_with_regions_too_large_to_list_has_a_hash_of_its_own():
    hashes = {Source.of(carlq.load("sphere", parameters={"m": m})).identity for m in (20, 21)}
    assert len(hashes) == 2


def test_transposed_initial_values_are_refused_before_the_sweep():
    with pytest.raises(carlq.OptionError, match="transposed"):
        carlq.table("d1q3", parameters={"n": 4}, x0=np.ones((4, 3)), workers=1)


def test_the_same_problem_written_another_way_resumes(tmp_path):
    path = tmp_path / "p.toml"
    path.write_text(
        '[equations]\nx = "r x(1-x) - d*x"\n[initial]\nx = 0.1\n[parameters]\nr = 2\nd = 0.10'
    )
    table = carlq.table(carlq.load(path), time=0.2, order=2, scale=2, workers=1)
    for same in (
        carlq.load(path, parameters={"r": 2.0}),
        carlq.from_equations({"x": "r x (1 - x) - d * x"}, 0.1, parameters={"r": 2, "d": 0.1}),
    ):
        assert table.resume(same).rows == table.rows


def test_hardware_of_another_type_is_refused():
    with pytest.raises(carlq.OptionError, match=r"carlq\.Hardware\(\.\.\.\), not dict"):
        carlq.table("logistic", hardware={"cycle_time": 1e-6})
