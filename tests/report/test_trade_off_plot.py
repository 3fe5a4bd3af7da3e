"""The architecture and the trade between qubits and time, as users meet them."""

import pytest

import carlq

SMALL = {"time": 1, "order": 3, "regularizer": "none"}
WORDS = "logistic", "--time", 1, "--order", 3, "--regularizer", "none"


def test_the_figure_shows_every_point_and_rings_the_best():
    estimate = carlq.estimate(carlq.load("logistic"), **SMALL)
    physical, (axes,) = estimate.physical, estimate.plot().axes
    _, *blocks, ring = axes.lines
    unit = {"run time (ms)": 1e-3, "run time (s)": 1}[axes.get_xlabel()]
    drawn = [(y, x, line.get_label()) for line in blocks for x, y in line.get_xydata()]
    assert sorted(drawn) == [
        (point.physical_qubits, point.run_time / unit, f"{point.data_block} data block")
        for point in physical.trade_off
    ]
    assert ring.get_xydata().tolist() == [[physical.run_time / unit, physical.physical_qubits]]


def test_with_no_configuration_the_figure_says_why(tmp_path):
    hardware = carlq.Hardware(architecture="cultivation", physical_error=5e-3)
    estimate = carlq.estimate(carlq.load("logistic"), hardware=hardware, **SMALL)
    (axes,) = estimate.plot(tmp_path / "none.png").axes
    assert not axes.lines and axes.texts[0].get_text().startswith("unknown: the data")


def test_the_command_plots_beside_its_json(cli, tmp_path):
    path = tmp_path / "trade.svg"
    result = cli("estimate", *WORDS, "--architecture", "cultivation", "--plot", path, "--json")
    physical = result.json()["physical"]
    assert physical["architecture"] == "cultivation" and len(physical["trade_off"]) > 1
    assert f"{physical['physical_qubits']:,}" in path.read_text("utf-8")


@pytest.mark.parametrize("name", ["trade.txt", "missing/trade.png"])
def test_a_bad_file_is_refused_before_any_work(cli, tmp_path, monkeypatch, name):
    monkeypatch.setattr("carlq.cli.request.Request.estimate", None)
    result = cli("estimate", *WORDS, "--plot", tmp_path / name)
    assert result.status and result.err.startswith("error:") and not [*tmp_path.iterdir()]


def test_a_table_sweeps_the_architecture_and_notes_where_data_end(tmp_path):
    swept = {"architecture": "distillation,cultivation", "physical_error": "7e-4,5e-3"}
    carlq.table("logistic", **swept, **SMALL, workers=1, save=tmp_path / "t.json")
    table = carlq.Table.load(tmp_path / "t.json")
    for row in table.rows:
        hardware = carlq.Hardware(**{name: row[name] for name in swept})
        physical = carlq.estimate(carlq.load("logistic"), hardware=hardware, **SMALL).physical
        assert row["physical_qubits"] == physical.physical_qubits
        assert row["data_block"] == physical.data_block
    text = table.render("markdown", "physical")
    assert "the physical cost is unknown" in text and "Those for 0.001 are used" in text
    assert "Those for" not in table.render("markdown", "total")


def test_a_table_names_cultivation_in_its_caption():
    hardware = carlq.Hardware(architecture="cultivation")
    text = carlq.table("logistic", hardware=hardware, **SMALL, workers=1).render("markdown")
    assert "by cultivation" in text and "--architecture cultivation" in text


def test_segments_of_different_orders_look_different():
    segments = "/".join(f"{order / 20}@{order}" for order in range(1, 7))
    bars = carlq.estimate("logistic", time=0.3, error=0.01, segments=segments).plot().axes[1]
    assert len({(bar.get_facecolor(), bar.get_hatch()) for bar in bars.patches}) == 6
