"""Write files so that an interrupt or a full disk leaves the old ones whole."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from flowstore.errors import FlowstoreError, InputError

_BAD_PATH = {errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.EEXIST, errno.EACCES, errno.EROFS, errno.ENAMETOOLONG}


class WriteError(FlowstoreError, OSError):
    """The disk did not take the output."""


@contextmanager
def atomic_file(path: Path) -> Iterator[Path]:
    """Give a path to write to, whose content replaces `path` if the block ends without an error."""
    with atomic_files(path.parent, reported_as=path) as staging:
        yield staging / path.name


@contextmanager
def atomic_files(folder: Path, reported_as: Path | None = None) -> Iterator[Path]:
    """Give an empty folder, whose files move into `folder` once all are written. Other files there are kept."""
    # Staged on the same file system, where a rename is atomic.
    with (
        _reported(reported_as or folder),
        tempfile.TemporaryDirectory(prefix=".flowstore-", dir=_nearest_folder(folder)) as name,
    ):
        yield Path(name)
        moves = [(new, (folder / new.name).resolve()) for new in sorted(Path(name).iterdir())]
        for new, old in moves:
            _prepare(new, old)
        folder.mkdir(parents=True, exist_ok=True)
        _move_all(moves)


def check_writable(path: Path, *, is_folder: bool) -> None:
    """Refuse a place that cannot be written, before the work for it is done."""
    with _reported(path):
        if not is_folder:
            _check_replaceable(path)
        tempfile.TemporaryFile(dir=_nearest_folder(path if is_folder else path.parent)).close()


@contextmanager
def _reported(path: Path) -> Iterator[None]:
    try:
        yield
    except WriteError:
        raise
    except OSError as error:
        problem = f"It cannot be written: {error.strerror or error}."
        if error.errno in _BAD_PATH:
            raise InputError(
                f"{problem} Choose another place, or close the program that holds it.", file=str(path)
            ) from None
        raise WriteError(f"{path}: {problem} What was there is unchanged.") from error


def _nearest_folder(folder: Path) -> Path:
    nearest = next(place for place in (folder.absolute(), *folder.absolute().parents) if place.exists())
    if not nearest.is_dir():
        raise NotADirectoryError(errno.ENOTDIR, f"{nearest.name} is a file, not a folder")
    return nearest


def _check_replaceable(path: Path) -> None:
    if path.exists() and not path.is_file():
        raise IsADirectoryError(errno.EISDIR, f"{path.name or path} is not a regular file")


def _prepare(new: Path, old: Path) -> None:
    _check_replaceable(old)
    with new.open("r+b") as stream:
        os.fsync(stream.fileno())
    with suppress(OSError):
        shutil.copymode(old, new)


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    try:
        for new, old in moves:
            new.replace(old)
    except KeyboardInterrupt:
        # Files that belong together must not be left half old and half new.
        if not moves[0][0].exists():
            _move_all([(new, old) for new, old in moves if new.exists()])
        raise
