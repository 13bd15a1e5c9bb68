"""Reading and writing files, alike on all systems."""

import os
import pathlib
import secrets
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

FileName = str | os.PathLike[str]
#: The pauses, in seconds, in which a reader may finish with a file that is to be replaced.
_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.6)


class CborFileError(OSError, RuntimeError):
    """For a ``.cbor`` file, programs written for the host catch the second base."""


class CborFileNotFoundError(FileNotFoundError, CborFileError):
    pass


def is_cbor(filename: FileName) -> bool:
    return os.fspath(filename).endswith(".cbor")


def describe(filename: FileName) -> str:
    return f"The file {os.fspath(filename)!r}"


@contextmanager
def _errors_of(filename: FileName) -> Iterator[None]:
    """They name the caller's file, and not a draft."""
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        kind = type(error)
        if is_cbor(filename):
            kind = CborFileNotFoundError if kind is FileNotFoundError else CborFileError
        raise kind(error.errno, error.strerror, os.fspath(filename)) from None


def read(filename: FileName) -> bytes:
    with _errors_of(filename):
        return pathlib.Path(filename).read_bytes()


def write(filename: FileName, data: bytes) -> None:
    """If it fails, the file keeps its old content. A link and the permissions stay."""
    target = pathlib.Path(filename).resolve()
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    with _errors_of(filename):
        try:
            _put(draft, "xb", data)
            if target.is_file():
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
            if not _replaced(target, draft):
                _overwrite(target, data)
        finally:
            if draft.exists():
                draft.chmod(0o600)  # Windows deletes no read-only file
                draft.unlink()


def _put(file: pathlib.Path, mode: str, data: bytes) -> None:
    with file.open(mode) as stream:
        stream.write(data)
        stream.truncate()
        stream.flush()
        os.fsync(stream.fileno())


def _replaced(target: pathlib.Path, draft: pathlib.Path) -> bool:
    """Windows replaces no file that is open, and renames none that a virus scanner is reading."""
    for pause in _PAUSES:
        try:
            os.replace(draft, target)
            return True
        except PermissionError:
            time.sleep(pause)
    if not target.is_file():
        os.replace(draft, target)
        return True
    return False


def _overwrite(target: pathlib.Path, data: bytes) -> None:
    old = target.read_bytes()
    try:
        _put(target, "r+b", data)
    except BaseException:
        with suppress(OSError):
            _put(target, "r+b", old)
        raise
