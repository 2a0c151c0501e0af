"""Changing files and folders so that a kill or a full disk leaves the old state or the new."""

import ctypes
import os
import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from mfcast.errors import OutputError


@contextmanager
def explaining(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(
            f"cannot write the results: {error.strerror or error}. Earlier ones are untouched.",
            fix="free some space, or choose another folder with --output.",
            file=path,
        ) from None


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
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def replace_files(folder: Path, files: Mapping[str, bytes], outdated: Collection[str]) -> None:
    """In one step, put `files` into a folder and take the `outdated` out. The rest stays."""
    folder = folder.resolve()
    draft = _beside(folder, "new")
    ours = {*files, *outdated}
    try:
        if folder.exists():
            shutil.copytree(
                folder,
                draft,
                symlinks=True,
                copy_function=_link_or_copy,
                ignore=lambda at, names: [n for n in names if _name(folder, Path(at, n)) in ours],
            )
        for name, content in files.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            _write(draft / name, content)
        if not folder.exists():
            draft.rename(folder)
        elif not _exchange(draft, folder):
            folder.rename(_beside(folder, "old"))
            draft.rename(folder)
    finally:
        _recover(folder)


def _name(folder: Path, path: Path) -> str:
    return path.relative_to(folder).as_posix()


def _beside(path: Path, suffix: str) -> Path:
    return path.with_name(f".{path.name}.mfcast-{suffix}")


def _recover(folder: Path) -> None:
    """Clear away drafts, and undo a swap in two steps that was cut short."""
    old = _beside(folder, "old")
    if old.exists() and not folder.exists():
        old.rename(folder)
    for leftover in (old, _beside(folder, "new")):
        shutil.rmtree(leftover, ignore_errors=True)


def _write(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def _link_or_copy(source: str, destination: str) -> None:
    try:
        os.link(source, destination)
    except OSError:
        shutil.copy2(source, destination)


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders atomically, where the system and the file system can."""
    if os.name != "posix":
        return False
    libc, here, swap = ctypes.CDLL(None), -100, 2  # AT_FDCWD; RENAME_EXCHANGE and RENAME_SWAP
    if hasattr(libc, "renameat2"):
        return libc.renameat2(here, bytes(first), here, bytes(second), swap) == 0
    return hasattr(libc, "renamex_np") and libc.renamex_np(bytes(first), bytes(second), swap) == 0
