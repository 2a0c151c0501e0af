"""Changing files and folders so that a kill or a full disk leaves the old state or the new."""

import errno
import os
import shutil
import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from mfcast.errors import OutputError

Content = bytes | Iterable[bytes]  # a long file comes in parts

_ELSEWHERE = "choose another folder with --output."
_PAUSES = (0.05, 0.2, 0.5)  # seconds; on Windows a virus scanner may hold a new file for a moment


@contextmanager
def explaining(path: Path) -> Iterator[None]:
    """Turn a failure to write at or below `path` into an error that names its real cause."""
    try:
        yield
    except OSError as error:
        named = Path(error.filename2 or error.filename or path)
        cause, fix = f"cannot write the results: {error.strerror or error}.", _ELSEWHERE
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            cause, fix = f"{cause} Earlier ones are untouched.", f"free some space, or {fix}"
        elif isinstance(error, PermissionError) and named.is_file() and os.access(named, os.W_OK):
            cause, path = "another program, such as Excel, has this file open.", named
            fix = "close it, and run again; finished fits are in the cache."
        elif isinstance(error, PermissionError) or error.errno == errno.EROFS:
            fix = f"make the folder writable, or {fix}"
        raise OutputError(cause, fix=fix, file=path) from None


def require_closed(paths: Iterable[Path]) -> None:
    """Fail before the work, not after it, if another program holds one of these files."""
    for path in paths:
        if os.access(path, os.W_OK) and path.is_file():
            with explaining(path):
                path.open("r+b").close()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold a results folder. The system frees the lock when its process dies."""
    from filelock import FileLock, Timeout

    lock = FileLock(_beside(folder, "lock"), blocking=False)
    made = [parent for parent in folder.parents if not parent.exists()]
    with explaining(folder):
        folder.parent.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            fix = "wait for it to end, or choose another folder with --output."
            raise OutputError("another mfcast run is using it.", fix=fix, file=folder) from None
        _recover(folder.resolve())
    try:
        yield
    finally:
        with suppress(OSError):  # a run that had nothing to write leaves no trace
            if made and list(folder.parent.iterdir()) == [Path(lock.lock_file)]:
                Path(lock.lock_file).unlink()
                for parent in made:
                    parent.rmdir()
        lock.release()


def replace_file(path: Path, content: bytes, *, concurrent: bool = False) -> None:
    """Write a file atomically, by renaming a finished draft.

    Set `concurrent` if no lock keeps other writers out: each process then has its own draft.
    """
    draft = _beside(path, f"new-{os.getpid()}" if concurrent else "new")
    try:
        _write(draft, content)
        _move(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def replace_files(folder: Path, files: Mapping[str, Content], outdated: Collection[str]) -> None:
    """Put `files` into a folder and take the `outdated` out, all or nothing. The rest stays.

    A finished draft takes the folder's place in two renames. If the process dies between them,
    the next run that locks the folder puts the old one back.
    """
    folder = folder.resolve()
    draft = _beside(folder, "new")
    ours = {folder / name for name in (*files, *outdated)}
    try:
        if folder.exists():
            shutil.copytree(
                folder,
                draft,
                symlinks=True,
                copy_function=_link_or_copy,
                ignore=lambda at, names: [n for n in names if Path(at, n) in ours],
            )
        for name, content in files.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            _write(draft / name, content)
        if not folder.exists():
            _move(draft, folder)
        else:
            _swap(draft, folder, files, outdated)
    finally:
        _recover(folder)


def _swap(draft: Path, folder: Path, names: Collection[str], outdated: Collection[str]) -> None:
    try:
        _move(folder, _beside(folder, "old"))
    except PermissionError:
        # Windows cannot rename a folder while any file in it is open, even one of the user's own.
        require_closed(folder / name for name in (*names, *outdated))
        for name in names:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            _move(draft / name, folder / name)
        for name in set(outdated).difference(names):
            (folder / name).unlink(missing_ok=True)
    else:
        _move(draft, folder)


def _move(source: Path, destination: Path) -> None:
    for pause in _PAUSES:
        with suppress(PermissionError):
            source.replace(destination)
            return
        time.sleep(pause)
    source.replace(destination)


def _beside(path: Path, suffix: str) -> Path:
    return path.with_name(f".{path.name}.mfcast-{suffix}")


def _recover(folder: Path) -> None:
    """Clear away drafts, and undo a swap that was cut short between its two renames."""
    old = _beside(folder, "old")
    if old.exists() and not folder.exists():
        old.rename(folder)
    for leftover in (old, _beside(folder, "new")):
        shutil.rmtree(leftover, ignore_errors=True)
        if leftover.exists():
            _remove_read_only(leftover)


def _remove_read_only(leftover: Path) -> None:
    """Remove a draft that holds read-only copies of the user's own subfolders."""
    with suppress(OSError):
        for inner, _, names in os.walk(leftover):
            Path(inner).chmod(0o700)
            # Elsewhere a file needs no permission to be removed, and may be a link to the user's.
            for name in names if os.name == "nt" else ():
                Path(inner, name).chmod(0o600)
    shutil.rmtree(leftover, ignore_errors=True)
    if leftover.exists():
        cause = "this is left over from an earlier run, and cannot be removed."
        raise OutputError(cause, fix=f"delete it, or {_ELSEWHERE}", file=leftover)


def _write(path: Path, content: Content) -> None:
    with path.open("wb") as file:
        file.writelines([content] if isinstance(content, bytes) else content)
        file.flush()
        os.fsync(file.fileno())


def _link_or_copy(source: str, destination: str) -> None:
    try:
        os.link(source, destination)
    except OSError:
        shutil.copy2(source, destination)
