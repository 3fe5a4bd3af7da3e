"""Taking a model out of a gzip file or a COMBINE archive (.omex). Nothing is written to disk."""

from __future__ import annotations

import gzip
import io
import posixpath
import re
import urllib.parse
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from carlq.errors import CarlqError, LimitError, ProblemError
from carlq.problem import limits
from carlq.problem.files.xml_file import decoded, elements
from carlq.problem.messages import listed, located, shown

ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
_GZIP_MARK = b"\x1f\x8b"
_MANIFEST = "manifest.xml"
_SBML_FORMAT = re.compile(r"[/:]sbml(\.level.*|\+xml)?$")
_GIVE_THE_MODEL = "Unpack it, and give the SBML file itself."
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError)


def unpacked(data: bytes) -> tuple[bytes, str | None]:
    """The model, and its name within an archive. A file that is not packed is the model itself."""
    if data.startswith(_GZIP_MARK):
        with _reading("gzip file"), gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            return _limited(file), None
    if not data.startswith(ZIP_MARKS):
        return data, None
    with _reading("COMBINE archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        location = _model_location(_member(archive, _MANIFEST))
        return _member(archive, location), location


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    try:
        yield
    except CarlqError:
        raise
    except _DAMAGE as error:
        raise ProblemError(
            f"this is not a readable {kind} ({shown(error, 100)}).\n"
            "It may be damaged or cut short. Download or pack it again."
        ) from None


def _limited(file: IO[bytes] | gzip.GzipFile) -> bytes:
    """Read an unpacked file, and stop at the limit, since the size that it states may be false."""
    if len(data := file.read(limits.MAX_FILE_BYTES + 1)) > limits.MAX_FILE_BYTES:
        raise LimitError(
            f"the unpacked size is past the limit of {limits.MAX_FILE_BYTES:,} bytes.\n"
            "Export the model without its notes and annotations, or give a smaller one."
        )
    return data


def _normal(path: str) -> str:
    return posixpath.normpath(path.strip().replace("\\", "/")).lstrip("/")


def _member(archive: zipfile.ZipFile, location: str) -> bytes:
    # Of two entries with one name the later counts, since tools replace a file by adding it again.
    members = {_normal(member.filename): member for member in archive.infolist()}
    member = members.get(location) or members.get(urllib.parse.unquote(location))
    if member is None:
        raise ProblemError(f"the archive has no file {shown(location)}.\n{_GIVE_THE_MODEL}")
    with located(shown(location)):
        # zipfile unpacks the other methods with no bound on the size.
        is_plain = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        if member.flag_bits & 1 or not is_plain:
            raise ProblemError(
                f"it is encrypted, or packed by a method other than deflate.\n{_GIVE_THE_MODEL}"
            )
        with archive.open(member) as file:
            return _limited(file)


def _model_location(manifest: bytes) -> str:
    """The path of the SBML file that the manifest marks as master, or else of the only one."""
    with located(_MANIFEST):
        is_master = {
            _normal(entry.get("location", "")): entry.get("master", "").strip() in ("true", "1")
            for _, name, entry in elements(decoded(manifest), "omexManifest", _GIVE_THE_MODEL)
            if name == "content" and _SBML_FORMAT.search(entry.get("format", "").strip().lower())
        }
        models = [location for location in is_master if is_master[location]] or [*is_master]
        if not models:
            raise ProblemError("it lists no SBML model.\nGive an archive that holds one.")
        if len(models) > 1:
            raise ProblemError(
                f"it lists several SBML models ({listed(models)}), and no single one as master.\n"
                'Mark one with master="true", or unpack the archive and give that file.'
            )
    return models[0]
