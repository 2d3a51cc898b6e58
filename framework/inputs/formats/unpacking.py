"""A file's bytes, out of gzip, bzip2, xz or zip. What a file is follows from its first bytes, not from its name."""

import bz2
import gzip
import io
import lzma
import re
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ...core.errors import DemariumError, listing, suggest
from . import limits

_CHUNK = 1 << 22
# Past this, a stream is measured before it is kept, so that refusing one takes little memory.
_ON_TRUST = 256 << 20
_STREAMS: dict[str, tuple[bytes, Callable[[IO[bytes]], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh\d1AY&SY", bz2.open),
    "xz": (rb"\xfd7zXZ\0", lzma.open),
}


def unpacked(path: Path, member: str | None, notes: list[str]) -> bytes:
    """A workbook, which is itself a zip file, stays packed."""
    limits.check_bytes(path, path.stat().st_size, limits.MOST_BYTES)
    with path.open("rb") as file:
        start = file.peek(4)
        if start.startswith(b"PK\x03\x04"):
            return _unzipped(path, member, notes)
        for kind, (mark, opened) in _STREAMS.items():
            if re.match(mark, start):
                notes.append(f"Compressed with {kind}.")
                try:
                    with opened(file) as stream:
                        return _measured(path, stream)
                except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
                    raise _damaged(path, error) from None
        return file.read() if path.stat().st_size <= _ON_TRUST else _measured(path, file)


def _measured(path: Path, stream: IO[bytes]) -> bytes:
    kept, size, lines = io.BytesIO(), 0, 0
    while chunk := stream.read(_CHUNK):
        size, lines = size + len(chunk), lines + chunk.count(b"\n")
        limits.check_bytes(path, size, limits.MOST_BYTES, unpacked=True)
        limits.check_shape(path, lines, 1)
        if size <= _ON_TRUST:
            kept.write(chunk)
    if size <= _ON_TRUST:
        return kept.getvalue()
    kept.close()
    stream.seek(0)
    return stream.read(size)


def _unzipped(path: Path, member: str | None, notes: list[str]) -> bytes:
    import zipfile

    try:
        with zipfile.ZipFile(path) as archive:
            if {"[Content_Types].xml", "mimetype"}.intersection(archive.namelist()):
                return path.read_bytes()
            names = [name for name in archive.namelist() if not name.endswith("/") and not _is_debris(name)]
            entry = archive.getinfo(chosen_member(path, names, member))
            limits.check_bytes(path, entry.file_size, limits.MOST_BYTES, unpacked=True)
            if entry.flag_bits & 1:
                raise DemariumError(f"{path}: it is protected by a password. Unpack it first.")
            notes.append(f"The file {entry.filename} in a zip archive.")
            with archive.open(entry) as stream:
                return _measured(path, stream)
    except (zipfile.BadZipFile, EOFError, OSError, zlib.error) as error:
        raise _damaged(path, error) from None


def _is_debris(name: str) -> bool:
    return name.startswith("__MACOSX/") or PurePosixPath(name).name.startswith(".")


def chosen_member(path: object, names: list[str], member: str | None) -> str:
    """One of the files in an archive, or of the tables in a file."""
    if member is None:
        found = [name for name in names if not any(word in name.lower() for word in ("readme", "metadata", "licen"))]
    else:
        found = [name for name in names if member in (name, PurePosixPath(name).name)]
        if not found:
            raise DemariumError(f"{path}: there is no member '{member}'. {suggest(member, names)}")
    if len(found) != 1:
        raise DemariumError(f"{path}: it holds {listing(names) or 'nothing'}. Choose one file with 'member:'.")
    return found[0]


def _damaged(path: Path, error: Exception) -> DemariumError:
    return DemariumError(f"{path}: the compressed file is damaged or cut short ({error}).")
