"""A search that finds nothing says what stopped it, and gives one remedy that works."""

import itertools
import re
import time

import attrs
import pytest

import carlq
from carlq.compiler.builder import Builder
from carlq.options import Settings
from carlq.search import choosing, refusal
from carlq.search.frames import Frames
from carlq.search.scan import Findings, Goal, Stop, Trail
from carlq.series.grids import survey


def remedy(message):
    (words,) = re.findall(r"use (--\S+ \S+)\.$", message.strip())
    return words.split()


@pytest.mark.slow
def test_an_order_that_was_not_reached_is_not_called_divergence(cli, faults):
    result = cli("estimate", faults / "readme-fisher.toml", "--regularizer", "smooth")
    assert result.status == 3 and "was not found" in result.err and "diverge" not in result.err


def test_an_error_that_grows_is_called_divergence():
    with pytest.raises(carlq.AccuracyError, match=r"diverges: its error grows to \S+ by K = "):
        carlq.solve(carlq.load("logistic"), regularizer="none")


@pytest.mark.parametrize(
    "words",
    [
        "solve logistic --regularizer none",
        "estimate logistic --regularizer none --error 1%",
        "estimate logistic --x0 -0.1",
        "solve logistic --error 1e-15 --time 1",
        pytest.param("solve lorenz.toml --time 1.5 --error 0.01", marks=pytest.mark.slow),
        pytest.param("solve ../faults/sir2d.toml --time 50 --error 1%", marks=pytest.mark.slow),
        pytest.param(
            "solve ../faults/pulse.toml --time 10 --output u[256] --error 1% --time-limit 1e4",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_one_remedy_works(cli, cases, monkeypatch, words):
    monkeypatch.chdir(cases)
    refused = cli(*words.split())
    assert refused.status == 3 and refused.err.count("It is met") == 1
    assert "usual for" not in refused.err and ("blows up" in refused.err) == ("-0.1" in words)
    again = cli(*words.split(), *remedy(refused.err), "--json")
    facts = again.json()
    assert (
        again.status == 0
        and facts.get("max_error", facts.get("errors", {}).get("total")) <= facts["error"]
    )


@pytest.mark.parametrize("command", ["solve", "estimate"])
def test_a_time_limit_is_not_reported_as_mathematics(cli, monkeypatch, command):
    ticks = itertools.count()  # a clock that counts its readings, in place of a timed test
    monkeypatch.setattr(time, "process_time", lambda: next(ticks))
    result = cli(command, "logistic", "--error", 1e-9, "--time-limit", 6)
    assert result.status == 2 and "stopped at its --time-limit of 6 s" in result.err
    assert "says nothing about the problem" in result.err and "error was" not in result.err


def test_a_result_says_that_the_time_limit_was_reached(cli, monkeypatch):
    scan = choosing.scan
    monkeypatch.setattr(choosing, "scan", lambda *given: scan(*given)._replace(stop=Stop.TIME))
    for command in ("solve", "estimate"):
        facts = cli(command, "logistic", "--time", 2, "--json").json()
        assert any("stopped at its --time-limit of 60 s" in line for line in facts["warnings"])
    assert facts["search"] == "time"


def test_a_time_limit_in_the_scan_without_a_margin_is_reported(monkeypatch):
    def scan(tracks, goal, _):
        near = Trail(tracks[0], {12: 2 * goal.tolerance}, Stop.STALLED)
        return Findings([], [near], Stop.COMPLETE if goal.margin else Stop.TIME)

    monkeypatch.setattr(choosing, "scan", scan)
    with pytest.raises(carlq.LimitError, match="stopped at its --time-limit"):
        carlq.compile(carlq.load("logistic"), time=2)


def test_a_time_limit_is_reported_when_it_stops_the_methods_after_one_that_refuses(monkeypatch):
    circuit = Builder.circuit

    def refusing(self, name, *limits):
        if name == "tuned":
            raise carlq.LimitError("it is too large.")
        return circuit(self, name, *limits)

    monkeypatch.setattr(Builder, "circuit", refusing)
    monkeypatch.setattr(choosing, "scan", lambda *_: Findings([], [], Stop.TIME))
    with pytest.raises(carlq.LimitError, match="stopped at its --time-limit"):
        carlq.compile(carlq.load("logistic"), time=2)


@pytest.mark.parametrize("errors", [{}, {1: 0.9}])
def test_a_series_that_is_too_slow_to_try_gets_a_remedy_that_was_checked(monkeypatch, errors):
    monkeypatch.setattr(refusal, "_reach", lambda *_: 0.0)
    monkeypatch.setattr(refusal, "TUNING", attrs.evolve(refusal.TUNING, segments_work=0))
    scan = choosing.scan

    def slow(tracks, *given):
        if tracks[0].series.settings.time < 0.5:
            return scan(tracks, *given)
        return Findings([], [Trail(track, errors) for track in tracks], Stop.WORK)

    monkeypatch.setattr(choosing, "scan", slow)
    with pytest.raises(carlq.AccuracyError, match=r"use --time 0\.1\.$") as refused:
        carlq.solve(carlq.load("logistic"), time=10)
    assert str(refused.value).count("used up its work") == 1


def test_the_check_of_a_remedy_is_within_the_one_time_limit(monkeypatch):
    now, reach = [0.0], refusal._reach

    def slow_reach(*given):
        now[0] = 61.0
        return reach(*given)

    monkeypatch.setattr(time, "process_time", lambda: now[0])
    monkeypatch.setattr(refusal, "_reach", slow_reach)
    with pytest.raises(carlq.AccuracyError, match=r"diverges.*\n.*remedy stopped at its --time-l"):
        carlq.solve(carlq.load("logistic"), regularizer="none")


@pytest.mark.parametrize(("points", "scans"), [(3, 1), (4096, 2)])
def test_a_failed_confirmation_is_scanned_again_only_after_a_stand_in(monkeypatch, points, scans):
    problem = carlq.load("kpp-fisher", points=points, x0="0.1 + 0.05 sin(0.37 x)")
    frames, searched = Frames(problem, Settings(time=1), is_fixed=True), []

    def scan(tracks, *_):
        searched.append(tracks[0].series)
        return Findings(["a candidate"], [*map(Trail, tracks)], Stop.WORK)

    monkeypatch.setattr(choosing, "scan", scan)
    monkeypatch.setitem(survey._QUICK_WORK, "levels", 1e7)
    with pytest.raises(choosing.UnmetError):
        choosing.choose(frames, ["levels"], choosing.by_order, Goal(1e-3), None, lambda *_: None)
    assert len(searched) == scans and searched[-1].problem.lattice.points == points
