import io
import json
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from carlq.errors import LimitError, OptionError, ProblemError
from carlq.problem import limits
from carlq.problem.loading import from_matrices, load

EXPECTED = json.loads((Path(__file__).parents[1] / "cases" / "expected.json").read_text())
REFERENCES = {tuple(row["reference"]): row["args"] for row in EXPECTED}

CLEAN = """name = "Modèle"
[parameters]
"µ" = 0.5
[equations]
x = "µ·x² - x"
[initial]
x = 0.25
"""

F1 = np.array([[-1.0, 2], [0, -3]])
F2 = np.array([[0, 1.0, 0.5, 0], [2, 0, 0, -1]])
X0 = np.array([0.3, -0.7])


@pytest.mark.parametrize(("reference", "arguments"), REFERENCES.items(), ids=REFERENCES.values())
def test_cases_integrate_to_their_references(cases, final_values, reference, arguments):
    source, *words = arguments.split()
    options = dict(zip(words[::2], words[1::2], strict=True))
    problem = load(cases / source if "." in source else source, x0=options.get("--x0"))
    assert final_values(problem, float(options["--time"])) == pytest.approx(reference, rel=1e-7)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("0.5", '" 0.5"').replace("0.25", "'1/4'"),
        CLEAN.replace("equations", "Equations").replace("initial", "INITIAL"),
        CLEAN.replace('"µ" =', "µ\u00a0=").replace('"Modèle"', "“Modèle”"),
        CLEAN.replace('x = "', "x' = \""),
    ],
    ids=range(11),
)
def test_files_as_people_save_them(load_text, slope, content):
    problem = load_text(content)
    assert (problem.name, problem.variables) == ("Modèle", ("x",))
    assert problem.system.initial == [[0.25]]
    assert slope(problem, [3]) == [1.5]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "model.toml: there are no equations"),
        (CLEAN.replace("equations", "equation"), "Did you mean equations"),
        (CLEAN + "[Initial]\nx = 1", "given twice"),
        (CLEAN + "x = 1", "line 8 .*\nGive each name"),
        (CLEAN + "y = 1", r"model\.toml, initial\.y: there is no variable y"),
        (CLEAN.replace("x = 0.25", ""), "initial: there is no value for x"),
        (CLEAN.replace("0.25", "0,25"), "line 7 .*x = 0,25"),
        (CLEAN.replace("0.25", "nan"), "not finite"),
        (CLEAN.replace("0.25", "2020-01-01"), "not a real number"),
        (CLEAN.replace('"µ·x² - x"', "r*x"), "line 5 .*\n.*in straight quotes"),
        ('equations = "x"', "not a table"),
        ('{"format": "carlq-table"}', "looks like JSON"),
        (b"PK\x03\x00\xff", "Save the file as UTF-8"),
    ],
    ids=range(13),
)
def test_bad_files(load_text, content, words):
    with pytest.raises(ProblemError, match=words):
        load_text(content)


@pytest.mark.parametrize(
    "content",
    [
        "#" * (limits.MAX_FILE_BYTES + 1),
        "a = " + "[" * 9999,
        "a" + ".a" * 9999,
        "a = " + "9" * 9999,
    ],
    ids=["size", "lists", "keys", "digits"],
)
def test_file_limits(load_text, content):
    with pytest.raises(LimitError, match=r"^model\.toml: "):
        load_text(content)


def test_a_windows_code_page_is_read_with_a_warning(load_text, slope):
    with pytest.warns(UnicodeWarning, match="model.toml: line 1 is not UTF-8"):
        problem = load_text(CLEAN.encode("cp1252"))
    assert problem.name == "Modèle"
    assert slope(problem, [3]) == [1.5]


def test_missing_files(tmp_path):
    with pytest.raises(ProblemError, match="Did you mean kpp-fisher"):
        load("kpp_fisher")
    with pytest.raises(ProblemError, match="cannot read it"):
        load(tmp_path)


def test_control_characters_leave_the_title(load_text):
    assert load_text(CLEAN.replace("Modèle", r"a\u001b[2J\n<b>\u202e")).name == "a [2J <b>"


def test_options_replace_parts_of_a_problem(cases):
    harvest = load(cases / "harvest.toml", x0="N/10", parameters={"N": "10r", "r": 2})
    assert harvest.system.initial == [[2]]
    assert harvest.system.matrix(2).toarray() == [[-0.1]]
    for x0 in ("1,2,3,4", "[1, 2, 3, 4]", "1 2 3 4", (1, 2, 3, 4), np.arange(1, 5)):
        assert load("kpp-fisher", x0=x0).system.initial.tolist() == [[1, 2, 3, 4]]
    assert load("phase-field", x0="x/2", points=2).system.initial.tolist() == [[0, 0.5]]
    assert load("kpp-fisher").system.initial.tolist() == [[0.1, 0.6, 0.1]]


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        ("lorenz.toml", {"x0": 1}, "--x0: the number of values is 1"),
        ("lorenz.toml", {"x0": "1,,2"}, "--x0: the expression is empty"),
        ("lorenz.toml", {"x0": [1, np.inf, 2]}, "--x0: inf is not finite"),
        ("lorenz.toml", {"points": 3}, "--points: .* has no grid"),
        ("burgers.toml", {"x0": "1,2,3"}, "needs 8"),
        ("fisher-ring.toml", {"x0": "1,2,3", "points": 4}, "needs 4"),
        ("fisher-ring.toml", {"points": -1}, "--points: "),
        ("seir.toml", {"parameters": {"bta": 1}}, "--set bta: .*\nDid you mean beta"),
        ("seir.toml", {"parameters": {"beta": "1 +"}}, "--set beta: "),
    ],
)
def test_bad_options(cases, source, options, words):
    with pytest.raises(OptionError, match=words):
        load(cases / source, **options)


def test_output_names(cases):
    problem = load(cases / "seir.toml")
    assert (problem.index_of(None), problem.index_of("I")) == (0, 2)
    with pytest.raises(OptionError, match="Did you mean E"):
        problem.index_of("e")


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array, scipy.sparse.coo_matrix])
def test_matrices(slope, form):
    problem = from_matrices({1: form(F1), 2: form(F2)}, X0, names=["a", "b"])
    assert slope(problem, X0) == pytest.approx(F1 @ X0 + F2 @ np.kron(X0, X0))
    assert problem.variables == ("a", "b")


def test_complex_matrices(slope):
    f1, f2, z = F1 * (1 + 2j), F2 * (3 - 1j), X0 + 1j * X0[::-1]
    problem = from_matrices({1: f1, 2: f2.reshape(2, 2, 2)}, z)
    expected = f1 @ z + f2 @ np.kron(z, z)
    assert problem.variables == ("re(x[0])", "re(x[1])", "im(x[0])", "im(x[1])")
    assert slope(problem, problem.system.initial) == pytest.approx(
        np.r_[expected.real, expected.imag]
    )


@pytest.mark.parametrize(
    ("matrices", "names", "words"),
    [
        ([F1], None, "keyed by degree"),
        ({"one": F1}, None, "not a degree"),
        ({2: F2.T}, None, r"F2: the shape is \(4, 2\)"),
        ({1: F1 * np.nan}, None, "not a number"),
        ({1: [[1, 2], [3]]}, None, "not an array of numbers"),
        ({1: F1}, ["a", "a"], "name of its own"),
        ({1: F1}, ["a", "b\x1bc"], "printable"),
    ],
)
def test_bad_matrices(matrices, names, words):
    with pytest.raises(ProblemError, match=words):
        from_matrices(matrices, X0, names=names)


def test_matrix_files(tmp_path, slope):
    sparse = scipy.sparse.coo_array(F2)
    parts = {"F2_row": sparse.row, "F2_col": sparse.col, "F2_data": sparse.data}
    np.savez(tmp_path / "dense.npz", F1=F1, F2=F2, x0=X0, names=["a", "bc"])
    np.savez_compressed(tmp_path / "sparse.npz", f1=F1, X0=X0, names=["a", "bc"], **parts)
    scipy.io.savemat(tmp_path / "dense.MAT", {"F1": F1, "F2": F2, "x0": X0, "names": ["a", "bc"]})
    scipy.io.savemat(
        tmp_path / "sparse.mat",
        {"F1": F1, "F2": sparse, "x0": X0[:, None], "names": np.array(["a", "bc"], object)},
        do_compression=True,
    )
    for name in ("dense.npz", "sparse.npz", "dense.MAT", "sparse.mat"):
        problem = load(tmp_path / name)
        assert problem.variables == ("a", "bc")
        assert slope(problem, problem.system.initial) == pytest.approx(
            F1 @ X0 + F2 @ np.kron(X0, X0)
        )
        assert load(tmp_path / name, x0="1/2, 2").system.initial.tolist() == [[0.5], [2]]


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ({"F1": F1}, "there is no x0"),
        ({"F1": F1, "x0": X0, "G2": F2}, "G2 is not an array"),
        ({"F1": F1.astype(object), "x0": X0}, "not a readable .npz"),
        ({"F1_row": [5], "F1_col": [0], "F1_data": [1], "x0": X0}, "parts of F1"),
    ],
)
def test_bad_archives(tmp_path, arrays, words):
    np.savez(tmp_path / "model.npz", **arrays)
    with pytest.raises(ProblemError, match=words):
        load(tmp_path / "model.npz")


@pytest.mark.parametrize("name", ["model.npz", "model.mat"])
def test_damaged_and_oversized_archives(tmp_path, monkeypatch, name):
    path, arrays = tmp_path / name, {"F1": np.zeros((300, 300)), "x0": np.ones(300)}
    if name.endswith("npz"):
        np.savez_compressed(path, **arrays)
    else:
        scipy.io.savemat(path, arrays, do_compression=True)
    monkeypatch.setattr(limits, "MAX_ARCHIVE_BYTES", 100_000)
    with pytest.raises(LimitError, match="unpacked size"):
        load(path)
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(ProblemError, match="not a readable"):
        load(path)


def test_an_array_header_cannot_claim_memory(tmp_path):
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(header, claim)
    with zipfile.ZipFile(tmp_path / "model.npz", "w") as archive:
        archive.writestr("F1.npy", header.getvalue())
    with pytest.raises(LimitError, match="unpacked size"):
        load(tmp_path / "model.npz")


def test_loading_imports_nothing_heavy(cases):
    script = (
        "import sys; from carlq.problem.loading import load; load(sys.argv[1]);"
        "print(sorted({'sympy', 'qualtran', 'matplotlib'} & set(sys.modules)))"
    )
    command = [sys.executable, "-c", script, cases / "burgers-forced.toml"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=cases.parents[1])
    assert done.stdout.strip() == "[]", done.stderr


def test_a_mat_file_with_any_byte_of_a_matrix_damaged(tmp_path):
    path = tmp_path / "model.mat"
    scipy.io.savemat(path, {"F1": F1, "x0": X0})
    clean, refused = path.read_bytes(), 0
    for position in range(128, 184):
        path.write_bytes(clean[:position] + b"\x0e" + clean[position + 1 :])
        try:
            assert load(path).variables == ("x[0]", "x[1]")
        except (ProblemError, LimitError):
            refused += 1
    assert refused > 28


@pytest.mark.parametrize(
    ("encoding", "title", "name"),
    [
        ("shift_jis", "反応表", "x"),  # whose last byte is a backslash
        ("shift_jis", "model", "濃度"),
        ("gbk", "model", "浓度"),
        ("euc_kr", "model", "농도"),
        ("big5", "model", "濃度"),
        ("cp1250", "model", "ilość_ą"),
        ("iso2022_jp", "反応", "x"),
    ],
)
def test_an_older_encoding_is_named_as_the_trouble(load_text, encoding, title, name):
    text = f'name = "{title}"\n[equations]\n"{name}" = "-{name}"\n[initial]\n"{name}" = 1\n'
    assert load_text(text).variables == (name,)
    line = 3 if title.isascii() else 1
    with pytest.raises(ProblemError, match=f"line {line} is .*encoding.*\nSave it as UTF-8"):
        load_text(text.encode(encoding))


def test_an_older_encoding_in_a_comment_does_no_harm(load_text, slope):
    text = '# 反応表\n[equations]\nx = "-2x"\n[initial]\nx = 1\n'
    with pytest.warns(UnicodeWarning):
        assert slope(load_text(text.encode("shift_jis")), [3]) == [-6]


def test_indices_may_be_doubles(tmp_path, slope):
    def saved(rows, columns):
        entries = {"F2_row": rows, "F2_col": columns, "F2_data": [2.0, -5.0]}
        scipy.io.savemat(tmp_path / "p.mat", {"x0": X0, **entries})
        return load(tmp_path / "p.mat")

    assert slope(saved([0.0, 1.0], [1.0, 3.0]), [2, 3]) == pytest.approx([12, -45])
    with pytest.warns(UserWarning, match="counting from 0"):
        assert slope(saved([1.0, 1.0], [1.0, 3.0]), [2, 3]) == pytest.approx([0, -33])
    for rows in ([0.5, 1], [np.nan, 1], [np.inf, 1], [-1.0, 1], [1.0, 2], [1j, 1]):
        with pytest.raises(ProblemError, match=r"whole-number indices from 0\. Subtract 1"):
            saved(rows, [1.0, 3.0])


def test_names_saved_as_bytes_are_utf_8(tmp_path):
    np.savez(tmp_path / "p.npz", F1=F1, x0=X0, names=["θ".encode(), b"y"])
    assert load(tmp_path / "p.npz").variables == ("θ", "y")
    np.savez(tmp_path / "p.npz", F1=F1, x0=X0, names=["濃".encode("shift_jis"), b"y"])
    with pytest.raises(ProblemError, match="names holds bytes that are not UTF-8"):
        load(tmp_path / "p.npz")


def test_a_sparse_x0_counts_its_zeros(tmp_path):
    x0 = scipy.sparse.csc_array([[0.0], [2.0]])
    entries = {"F1_row": [0, 1], "F1_col": [1, 0], "F1_data": [3.0, 4.0]}
    scipy.io.savemat(tmp_path / "pair.mat", {"x0": x0, **entries})
    assert load(tmp_path / "pair.mat").system.matrix(1).toarray().tolist() == [[0, 3], [4, 0]]
