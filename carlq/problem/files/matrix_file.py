"""Reading the arrays of a NumPy .npz or MATLAB .mat file. Nothing in them is unpickled."""

from __future__ import annotations

import io
import math
import re
import warnings
import zipfile
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from carlq.errors import CarlqError, ProblemError
from carlq.problem import limits
from carlq.problem.files.mat_layout import check_layout
from carlq.problem.messages import shown, suggestion

_MATRIX_KEY = re.compile(r"f_?([0-9]{1,6})(?:_(row|col|data))?")


class MatrixFile(NamedTuple):
    """The arrays in a file. `x0` and `names` are None if the file leaves them out."""

    matrices: dict[int, Any]
    x0: Any
    names: Any


def read_matrices(data: bytes, suffix: str) -> MatrixFile:
    """The contents of a file whose name ends in `suffix`, which is ".npz" or ".mat"."""
    try:
        with warnings.catch_warnings(action="error", category=UserWarning):
            arrays = _npz(data) if suffix == ".npz" else _mat(data)
    except CarlqError:
        raise
    except Exception as error:  # the readers answer a damaged file with a dozen kinds of error
        saver = "numpy.savez" if suffix == ".npz" else "save -v7 or scipy.io.savemat"
        raise ProblemError(
            f"this is not a readable {suffix} file ({shown(error, 100)}).\n"
            f"Save plain arrays of numbers with {saver}."
        ) from None

    arrays = _from_carlin(arrays)
    extras: dict[str, Any] = {}
    parts: dict[int, dict[str | None, Any]] = {}
    for key, array in arrays.items():
        word = key.strip().lower()
        if match := _MATRIX_KEY.fullmatch(word):
            table, entry = parts.setdefault(int(match[1]), {}), match[2]
        elif word in ("x0", "names"):
            table, entry = extras, word  # type: ignore[assignment]
        else:
            raise ProblemError(
                f"{shown(key)} is not an array that carlq reads.\n"
                f"{suggestion(word, ('x0', 'names', 'F1'))}Save only F0, F1, F2, ..., x0 and names."
            )
        if entry in table:
            raise ProblemError(f"{shown(key)} is given twice.\nKeep one.")
        table[entry] = array
    x0 = extras.get("x0")
    matrices = {degree: _joined(degree, pieces, x0) for degree, pieces in parts.items()}
    indexed = [matrices[degree] for degree, pieces in parts.items() if None not in pieces]
    indices = [axis for matrix in indexed for axis in matrix.coords if len(axis)]
    if suffix == ".mat" and indices and all(axis.all() for axis in indices):
        warnings.warn(
            "no row or column index in the .mat file is 0, and they are read as counting from 0. "
            "If they count from 1, as MATLAB's do, subtract 1 or save a sparse matrix.",
            stacklevel=1,
        )
    return MatrixFile(matrices, x0, extras.get("names"))


def _from_carlin(arrays: dict[str, Any]) -> dict[str, Any]:
    """`arrays` with F1, ..., Fk in place of the F, n and k that the package carlin saves."""
    keys = {key.strip().lower(): key for key in arrays}
    if "f" not in keys:
        return arrays
    rest = dict(arrays)
    matrices = rest.pop(keys["f"])
    if isinstance(matrices, np.ndarray) and matrices.ndim == 3:  # for n = 1 all have one shape
        matrices = list(matrices)
    elif not isinstance(matrices, list):
        matrices = [matrices]
    sizes = {np.shape(matrix)[0] if np.shape(matrix) else 1 for matrix in matrices}
    for word, found, what in (("n", sizes, "rows"), ("k", {len(matrices)}, "matrices")):
        given = np.ravel(rest.pop(keys[word])).tolist() if word in keys else None
        if given is not None and [[count] for count in found] != [given]:
            raise ProblemError(
                f"{word} is {shown(given).strip('[]')}, which is not the number of {what} in F.\n"
                "Save F as a cell of F1, ..., Fk, where Fj has n rows and n^j columns."
            )
    for degree, matrix in enumerate(matrices, 1):
        if f"f{degree}" in keys:
            raise ProblemError(f"F{degree} is given twice, alone and in F.\nKeep one.")
        rest[f"F{degree}"] = matrix
    return rest


def _npz(data: bytes) -> dict[str, Any]:
    arrays = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check_unpacked(sum(member.file_size for member in archive.infolist()))
        in_doubles = 0
        for member in archive.infolist():
            with archive.open(member) as stream:  # a header may claim more than the file holds
                if np.lib.format.read_magic(stream) == (1, 0):
                    shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
                else:
                    shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
                in_doubles += abs(math.prod(shape)) * max(dtype.itemsize, 8)
                limits.check_unpacked(in_doubles)
                stream.seek(0)
                array = np.lib.format.read_array(stream, allow_pickle=False)
            key = member.filename.removesuffix(".npy")
            arrays[key] = _text(key, array) if array.dtype.kind in "SU" else array
    return arrays


def _text(key: str, array: Any) -> Any:
    try:
        return (np.char.decode(array, "utf-8") if array.dtype.kind == "S" else array).tolist()
    except UnicodeDecodeError:
        raise ProblemError(
            f"{shown(key)} holds bytes that are not UTF-8.\nSave it as an array of strings."
        ) from None


def _mat(data: bytes) -> dict[str, Any]:
    from scipy.io import matlab

    version, _ = matlab.matfile_version(io.BytesIO(data))
    if version == 2:
        raise ProblemError("this is a MATLAB 7.3 (HDF5) file.\nSave it with save -v7.")
    if version == 1:
        check_layout(data)
    in_doubles = 0
    for key, shape, kind in matlab.whosmat(io.BytesIO(data)):
        if kind == "cell" and key.lower() not in ("names", "f"):
            raise ProblemError(
                f"{shown(key)} is a MATLAB cell.\nSave F1, F2, ... and x0 as separate matrices."
            )
        in_doubles += 8 * abs(shape[-1] // 2 if kind == "sparse" else math.prod(shape))
        limits.check_unpacked(in_doubles)
    arrays = {}
    for key, array in matlab.loadmat(io.BytesIO(data)).items():
        if key.startswith("__"):
            continue
        if array.dtype.kind == "O" and key.lower() == "f":
            array = [*map(_checked, array.ravel())]
        elif array.dtype.kind in "OU":
            array = ["".join(np.ravel(text)) for text in array.ravel()]
            array = array[0] if len(array) == 1 else array
        arrays[key] = _checked(array)
    return arrays


def _checked(array: Any) -> Any:
    if scipy.sparse.issparse(array) and array.format == "csc":
        array.check_format(full_check=True)
    return array


def _joined(degree: int, pieces: dict[str | None, Any], x0: Any) -> Any:
    """One matrix, which is stored whole or as the rows, columns and values of its entries."""
    if pieces.keys() == {None}:
        return pieces[None]
    try:
        rows, columns, values = (np.ravel(pieces[part]) for part in ("row", "col", "data"))
        if None in pieces or x0 is None:
            raise ValueError
        size = math.prod(np.shape(x0))
        shape = (size, size ** min(degree, limits.MAX_DEGREE))
        return scipy.sparse.coo_array((values, (_indices(rows), _indices(columns))), shape=shape)
    except (KeyError, TypeError, ValueError, OverflowError):
        raise ProblemError(
            f"the parts of F{degree} do not make a matrix.\nGive x0, and F{degree}_row, "
            f"F{degree}_col and F{degree}_data of one length, with whole-number indices from 0. "
            "Subtract 1 from those of MATLAB's find."
        ) from None


def _indices(array: Any) -> Any:
    """Indices as integers. MATLAB saves them as doubles, which must be whole."""
    if array.dtype.kind in "iu":
        return array
    if array.dtype.kind != "f":
        raise TypeError
    if not ((array == np.rint(array)) & (np.abs(array) <= np.float64(2**53))).all():
        raise ValueError
    return array.astype(np.int64)
