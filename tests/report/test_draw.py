import re
import shutil
import subprocess
from collections import defaultdict
from fractions import Fraction
from xml.etree import ElementTree

import attrs
import matplotlib
import pytest
import sympy
from qualtran import Bloq, QUInt, Signature
from qualtran.bloqs.arithmetic import Add
from qualtran.bloqs.basic_gates import GlobalPhase, Power
from qualtran.bloqs.block_encoding import Unitary
from qualtran.drawing import Circle, GraphvizCallGraph, ModPlus, TextBox, get_musical_score_data

import carlq
from bloqs import BandedBlockEncoding, PositionOracle
from bloqs.core.counting import count_parts, walk
from bloqs.core.gates import ALLOCATE, FREE
from bloqs.primitives.arithmetic import AddConstant, FlipIfEqual
from bloqs.primitives.prepare import PrepareState
from carlq.report.drawing import parts
from carlq.report.drawing.call_graph import call_graph
from carlq.report.drawing.depth import lay_out
from carlq.report.drawing.marks import Kind, marks

AWKWARD = r"$\frac{<b>&%#_^~"


@attrs.frozen
class Awkward(Bloq):
    @property
    def signature(self):
        return Signature.build(**{"a_b$c$": 2})

    def __str__(self):
        return AWKWARD + "$\n"


@pytest.fixture(scope="module")
def paper():
    return carlq.compile(carlq.load("logistic"), order=8, scale=4, method="paper")


@pytest.fixture(scope="module")
def tuned():
    return carlq.compile(carlq.load("kpp-fisher"), order=3, scale=4, time=1)


def body(drawing):
    return drawing.text.split("\n\n", 1)[1]


def svg_texts(drawing):
    root = ElementTree.fromstring(drawing.svg)
    return [element.text for element in root.iter("{http://www.w3.org/2000/svg}text")]


def test_the_block_encoding_reads_as_in_the_paper(paper):
    assert body(carlq.draw(paper, part="block encoding")).splitlines() == [
        "                             ┌───┐",
        "system     |ψ> ─/3──────(ψ)──┤O_F├───────",
        "                   ┌─┐   │   └─┬─┘ ┌───┐",
        "  band  b: |0> ────┤D├──(b)───(b)──┤D† ├─ <0|",
        "                   └─┘ ┌─┴─┐       └───┘",
        " value  v: |0> ────────┤O_H├───────────── <0|",
        "                       └───┘",
        "",
        "( ) only read   < | post-selected",
    ]


def test_anti_controls_and_the_life_of_a_work_qubit():
    assert body(carlq.draw(FlipIfEqual(3, 0b101), depth="gates")).splitlines() == [
        "number   |x_1> ─●────●──",
        "                │    │",
        "         |x_2> ─○────○──",
        "                │    │",
        "         |x_3> ─┼─●──┼──",
        "                │ │  │",
        "target     |u> ─┼─⊕──┼──",
        "                │ │  │",
        "  work  w: |0> ─∧─●──∧†─ |0>",
        "",
        "∧ And   ∧† And undone by a measurement",
    ]


@pytest.mark.parametrize("part", ["F1", "F2", "slot swap", "slot preparation", "value oracle 9"])
def test_every_gate_is_drawn_in_order_and_nothing_overlaps(tuned, part):
    bloq = parts.choose(parts.find_parts(tuned.bloq), part).bloq
    expected, drawn = defaultdict(list), defaultdict(list)
    for gate, qubits, _ in walk(bloq):
        if gate not in (ALLOCATE, FREE):
            for mark in marks(gate, qubits):
                expected[mark.qubits[0]].append((mark.kind, mark.label, sorted(qubits)))
    diagram = lay_out(bloq, float("inf"), elide=False)
    for column in diagram.columns:
        rows = [r for cells in column.operations for r in range(cells[0].top, cells[-1].bottom + 1)]
        assert len(rows) == len(set(rows))
        for cells in column.operations:
            qubits = [q for cell in cells for q in diagram.wires[cell.top].qubits]
            for cell, qubit in zip(cells, qubits, strict=True):
                drawn[qubit].append((cell.kind, cell.label, sorted(qubits)))
    assert expected and drawn == expected


def test_registers_stay_whole_until_they_are_parted(paper):
    def wires(depth):
        return [(str(w.symbol), len(w.qubits)) for w in lay_out(paper.bloq, depth, True).wires]

    assert wires(1) == [("ψ", 3), ("a", 5), ("f", 3)]
    assert wires(2) == [("i", 3), ("ψ", 3), ("a", 2), ("f", 3)]


def test_a_long_run_is_elided_with_its_count(paper, tuned):
    text = body(carlq.draw(paper, depth=3))
    assert text.count("U_A") + int(re.search(r"(\d+) more", text)[1]) == paper.degree
    whole = body(carlq.draw(paper, depth=3, all_steps=True))
    assert whole.count("U_A") == paper.degree and "more" not in whole
    text = body(carlq.draw(tuned))
    shown = [int(n) for n in re.findall(r"Step_(\d+)", text)]
    assert max(shown) == len(shown) + int(re.search(r"(\d+) more", text)[1]) == tuned.degree


def test_repeats_are_a_power_until_they_are_opened():
    power = Power(BandedBlockEncoding.logistic(4), 100)
    assert "U_A^100" in carlq.draw(power, depth=1).text
    opened = carlq.draw(power, depth=2).text
    assert opened.count("O_H") == 1 and "99 more" in opened


@pytest.mark.parametrize("width", [50, 80, 120])
def test_rows_are_folded_to_the_width(paper, width):
    text = body(carlq.draw(paper, width=width))
    assert max(map(len, text.splitlines())) <= width
    assert text.count("O_H") == body(carlq.draw(paper, width=2000)).count("O_H") == 3


def test_a_phase_gradient_is_one_bundle_of_work_qubits():
    circuit = carlq.compile(carlq.load("logistic"), order=3, scale=4, rotations="gradient")
    text = carlq.draw(circuit, depth=1).text
    assert re.search(rf"∇: \|0> ─/{circuit.gradient_bitsize}─.*Prep_∇.*\(∇\).* \|0>", text)


@pytest.mark.parametrize(
    ("typed", "found"),
    [
        ("Value-Oracle", "value oracle"),
        ("O_F", "position oracle"),
        ("DiffusionOperator", "diffusion operator"),
        ("prepare", "PREPARE 1 of 2"),
        ("PREPARE_2", "PREPARE 2 of 2"),
        ("amplitude-estimation", "amplitude estimation"),
        ("Fourier-transform-2", "Fourier transform 2 of 2"),
    ],
)
def test_names_of_parts_are_forgiving(paper, typed, found):
    assert f": {found}, " in carlq.draw(paper, part=typed).caption


def test_every_listed_part_can_be_drawn(paper, tuned):
    for circuit in (paper, tuned):
        names = [name.split(" (")[0] for name in carlq.list_parts(circuit)]
        assert {"preparation", "value oracle", "amplitude estimation"} <= set(names)
        for name in names:
            assert f": {name}" in carlq.draw(circuit, part=name).caption


def test_the_step_shown_by_default_has_every_oracle(tuned):
    text = carlq.draw(tuned, part="step", depth=2).text
    assert "F_1" in text and "F_2" in text


def test_a_given_encoding_is_found_by_its_degree():
    given = Unitary(AddConstant(2, 1))
    problem = carlq.load("kpp-fisher")
    circuit = carlq.compile(problem, order=2, scale=4, time=0.1, encodings={1: given})
    assert str(given) in carlq.draw(circuit, part="F1", depth=0).text


def test_a_missing_part_lists_those_there_are(paper, tuned):
    with pytest.raises(carlq.OptionError, match=r"no 'F2'.*SELECT.*amplitude estimation"):
        carlq.draw(paper, part="F2")
    with pytest.raises(carlq.OptionError, match="Did you mean 'value oracle'"):
        carlq.draw(paper, part="valeu oracle")
    with pytest.raises(carlq.OptionError, match=f"from 1 to {tuned.degree}"):
        carlq.draw(tuned, part="step 0")


@pytest.mark.parametrize("options", [{"depth": -1}, {"depth": 1.5}, {"depth": True}, {"width": 3}])
def test_bad_options_are_named(paper, options):
    with pytest.raises(carlq.OptionError, match=f"--{min(options)} must be"):
        carlq.draw(paper, **options)


def test_a_problem_must_be_compiled_first():
    with pytest.raises(carlq.OptionError, match=r"carlq\.compile"):
        carlq.draw(carlq.load("logistic"))


def test_a_drawing_too_large_names_a_depth_that_fits():
    problem = carlq.load("kpp-fisher", points=2**20, x0="0.1")
    circuit = carlq.compile(problem, order=3, scale=4, time=0.1)
    assert "/60" in carlq.draw(circuit).text
    for bloq in (circuit.bloq, BandedBlockEncoding.logistic(1024)):
        with pytest.raises(carlq.LimitError) as refusal:
            carlq.draw(bloq, depth="gates")
        depth = re.search(r"Use --depth (\d+)", str(refusal.value))[1]
        assert carlq.draw(bloq, depth=int(depth)).caption.endswith(f"depth {depth}")


def test_a_table_too_large_to_list_stays_shut():
    bloq = PrepareState(13, tuple((i, i + 1, Fraction(i + 1)) for i in range(2**13)))
    assert carlq.draw(bloq).caption == "state, depth 0"
    with pytest.raises(carlq.LimitError, match="--depth 0"):
        carlq.draw(bloq, depth=1)


def test_the_call_graph_adds_up_to_the_estimate(tuned):
    estimate = carlq.estimate(tuned)
    for bloq, counts in ((tuned.bloq, estimate.run), (estimate.bloq, estimate.total)):
        root, *others = nodes = call_graph("", bloq, 5, estimate.logical.prices).nodes
        assert (root.toffoli, root.rotations, root.t) == counts[:3]
        for place, node in enumerate(nodes):
            children = []
            for other in others[place:]:
                if len(other.lasts) <= len(node.lasts):
                    break
                children += [other] * (len(other.lasts) == len(node.lasts) + 1)
            assert not children or sum(child.t for child in children) == node.t


def test_like_siblings_are_one_node(tuned):
    drawing = carlq.draw(tuned, call_graph=True)
    assert re.findall(r"step +(\d+)", drawing.text) == [str(tuned.degree)]
    assert f"{carlq.estimate(tuned).run.t:,}" in svg_texts(drawing)
    assert f"step & {tuned.degree} &" in drawing.latex


def test_every_form_of_a_call_graph_states_the_price_of_a_rotation(tuned):
    prices = carlq.estimate(tuned).logical.prices
    assert prices.run != prices.one_off
    for part, price in (
        (None, f"{prices.run} T a rotation"),
        ("window", f"{prices.one_off} T a rotation"),
        ("AE", f"{prices.run} T a rotation ({prices.one_off} outside the runs)"),
    ):
        drawing = carlq.draw(tuned, part=part, call_graph=True, depth=1)
        note = f"The T column takes 4 T a Toffoli and {price}."
        assert note in svg_texts(drawing) and note in drawing.latex
        assert drawing.caption.endswith(price)


def test_a_symbol_with_the_level_in_it_is_typed_with_k(tuned):
    assert ": slot selection" in carlq.draw(tuned, part="D_k").caption


def test_a_symbolic_bloq_has_a_call_graph_and_no_circuit():
    bloq = BandedBlockEncoding.logistic(sympy.Symbol("K", positive=True, integer=True))
    assert re.search(r"value oracle +1 .*K", carlq.draw(bloq, call_graph=True).text)
    with pytest.raises(carlq.OptionError, match="call_graph=True"):
        carlq.draw(bloq)


def test_qualtran_bloqs_are_drawn_too():
    text = carlq.draw(Add(QUInt(3)), depth="gates").text
    assert text.count("∧─") == text.count("∧†─") == 2 and "|b_3>" in text


def test_names_stay_text():
    drawing = carlq.draw(Awkward())
    assert {AWKWARD + "$ ", "a_b$c$⟩"} <= set(svg_texts(drawing))
    assert r"\$\textbackslash{}frac\{\textless{}b\textgreater{}\&\%\#\_" in drawing.latex
    assert drawing.latex.splitlines()[1].startswith(r"\documentclass")


@pytest.mark.parametrize(
    ("suffix", "start"),
    [("txt", b"logistic"), ("svg", b"<?xml"), ("PNG", b"\x89PNG"), ("pdf", b"%PDF"), ("tex", b"%")],
)
def test_files_do_not_depend_on_the_run_or_on_matplotlib_settings(paper, tmp_path, suffix, start):
    first, second = tmp_path / f"a.{suffix}", tmp_path / f"b.{suffix}"
    carlq.draw(paper, depth=2).save(first)
    with matplotlib.rc_context({"text.usetex": True, "savefig.bbox": "tight"}):
        carlq.draw(paper, depth=2).save(second)
    assert first.read_bytes().startswith(start) and first.read_bytes() == second.read_bytes()


def test_jupyter_shows_the_picture_and_a_terminal_the_text(paper):
    drawing = carlq.draw(carlq.estimate(paper), depth=2)
    assert drawing._repr_svg_() == drawing.svg and "SEL" in svg_texts(drawing)
    assert f"{drawing}\n" == drawing.text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
@pytest.mark.parametrize(
    "draw",
    [
        lambda paper, _: carlq.draw(paper, depth="overview"),
        lambda *_: carlq.draw(Awkward()),
        pytest.param(lambda paper, _: carlq.draw(paper, depth=3), marks=pytest.mark.slow),
        pytest.param(lambda _, tuned: carlq.draw(tuned, part="step"), marks=pytest.mark.slow),
        pytest.param(lambda _, tuned: carlq.draw(tuned, part="AE"), marks=pytest.mark.slow),
        pytest.param(lambda _, tuned: carlq.draw(tuned, call_graph=True), marks=pytest.mark.slow),
    ],
)
def test_the_latex_compiles(paper, tuned, tmp_path, draw):
    if subprocess.run(["kpsewhich", "tikzlibraryquantikz.code.tex"], check=False).returncode:
        pytest.skip("needs quantikz")
    draw(paper, tuned).save(tmp_path / "figure.tex")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "figure.tex"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    assert result.returncode == 0, result.stdout[-2000:]


def test_a_latex_box_covers_only_the_wires_that_it_acts_on(tuned):
    circuit = carlq.compile(tuned.problem, order=2, regularizer="none", time=0.1, method="local")
    drawing = carlq.draw(circuit, depth="overview")
    rows = [line.split("&")[2:] for line in drawing.latex.splitlines() if "lstick" in line]
    columns = drawing._content.columns
    assert any(cell.passing for column in columns for cell in column.cells)
    for place, column in enumerate(columns):
        boxed = set()
        for top, row in enumerate(rows):
            if box := re.search(r"\\gate\[(?:wires=(\d+))?", row[place]):
                boxed |= set(range(top, top + int(box[1] or 1)))
        boxes = [cell for cell in column.cells if cell.kind in (Kind.BOX, Kind.READ)]
        assert boxed == {r for c in boxes for r in range(c.top, c.bottom + 1) if r not in c.passing}
        for passing in {row for cell in boxes for row in cell.passing}:
            assert rows[passing][place].strip() == r"\qw"


def test_a_name_means_the_same_in_the_call_graph_and_the_breakdown(paper, tuned):
    for circuit, name in ((paper, "preparation"), (tuned, "slot selection")):
        nodes = call_graph("run", circuit.bloq, None, None).nodes
        breakdown = count_parts(circuit.bloq)
        shared = breakdown.keys() & {node.name for node in nodes}
        assert name in shared
        for part in shared:
            lines = [node for node in nodes if node.name.replace("slot prep", "prep") == part]
            assert sum(node.toffoli for node in lines) == breakdown[part].toffoli, part
            assert sum(node.rotations for node in lines) == breakdown[part].rotations, part


def test_qualtran_draws_our_symbols(paper):
    oracle = PositionOracle(3).adjoint().controlled()
    control, band, index = map(oracle.wire_symbol, oracle.signature)
    assert (control, band.text, index) == (Circle(), "(b)", TextBox("O_F†"))
    adder = AddConstant(3, 1).adjoint()
    assert adder.wire_symbol(adder.signature[0]) == TextBox("−1")
    score = get_musical_score_data(paper.bloq.lcu.select.decompose_bloq())
    assert {ModPlus(), TextBox("U_A"), TextBox("+1")} <= {soq.symb for soq in score.soqs}
    graph = GraphvizCallGraph.from_bloq(BandedBlockEncoding.logistic(2), max_depth=1).get_graph()
    assert "value oracle" in graph.to_string()


@pytest.mark.parametrize("depth", [None, "gates", "overview"])
def test_a_global_phase_is_drawn_as_nothing(depth):
    drawing = carlq.draw(GlobalPhase(exponent=0.5), depth=depth)
    assert drawing.text.strip() == drawing.caption
    assert "<svg" in drawing.svg


@pytest.mark.parametrize("use", [carlq.draw, carlq.list_parts, carlq.export])
def test_a_chain_is_refused_with_the_way_to_its_circuits(use):
    chain = carlq.compile("logistic", time=1, error=0.02, segments=2)
    with pytest.raises(carlq.OptionError, match="one of its `circuits`"):
        use(chain)
    assert use(chain.circuits[0])
