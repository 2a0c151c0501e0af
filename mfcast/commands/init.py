"""init: a runnable config, for the user's files or for the data that ships with mfcast."""

import csv
import io
import os
import re
from collections.abc import Mapping, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mfcast.errors import ConfigError, OutputError

if TYPE_CHECKING:
    import pandas as pd

_DATA_FILES = ("us_macro.csv.gz", "us_macro_series.csv", "README.md")
File = str | PathLike[str]


def init(
    folder: File = ".",
    *,
    files: "File | pd.DataFrame | Sequence[File | pd.DataFrame]" = (),
    target: str | Sequence[str] | None = None,
    spec: File | None = None,
    overrides: Mapping[str, Any] | Sequence[str] = (),
) -> Path:
    """Write `config.yaml` into a folder, and return its path.

    With `files`, it is a config for them, and `overrides` are keys for each source. `spec` is a
    specification from the New York Fed's or the ECB's toolbox. Without `files`, it is the example
    for US GDP, and its data is written too. A DataFrame or Series is saved beside the config.
    """
    config = Path(folder, "config.yaml")
    is_one = isinstance(files, str | PathLike) or hasattr(files, "ndim")
    given: list[Any] = [files] if is_one else list(files or ())  # type: ignore[arg-type]
    if given:
        from mfcast.commands.proposal import proposed_config

        paths, frames = _paths_and_frames(given, Path(folder))
        targets = [target] if isinstance(target, str) else list(target or ())
        specification = None if spec is None else fspath(spec)
        new = [path for path in frames if not path.exists()]
        write_new_files(frames)
        try:
            text = proposed_config(paths, targets, Path(folder), overrides, specification)
            write_new_files({config: text.encode()})
        except BaseException:
            for path in new:
                path.unlink()
            raise
        return config
    if target or spec or overrides:
        raise ConfigError("--target, --spec and --set go with --from.", fix="add --from FILE.")
    package = Path(__file__).parents[1]
    # A wheel carries the files inside the package; a checkout has them beside it.
    bundle = package / "bundled" if (package / "bundled").is_dir() else package.parent
    example = (bundle / "configs" / "us_gdp.yaml").read_text(encoding="utf-8")
    example = re.sub(r"(?m)^output:.*\n", "", example.replace("../data/", "data/"))
    data = {Path(folder, "data", n): (bundle / "data" / n).read_bytes() for n in _DATA_FILES}
    write_new_files(data | {config: example.encode()})
    return config


def _paths_and_frames(given: list[Any], folder: Path) -> tuple[list[str], dict[Path, bytes]]:
    """The path of each file, and the content of the files that are to hold DataFrames."""
    paths, frames = [], dict[Path, bytes]()
    for one in given:
        if isinstance(one, str | PathLike):
            paths.append(fspath(one))
            continue
        from mfcast.config.load import load_source
        from mfcast.sources.cells.frames import frame_grid

        text = io.StringIO()
        csv.writer(text).writerows(frame_grid(load_source(one).frame, "<DataFrame>").cells)
        path = folder / (f"data_{len(frames) + 1}.csv" if frames else "data.csv")
        frames[path] = text.getvalue().encode()
        paths.append(os.path.relpath(path.resolve()))
    return paths, frames


def write_new_files(files: dict[Path, bytes]) -> None:
    """Write all of the files, or none if one would replace something else."""
    try:
        for path, content in files.items():
            if path.exists() and path.read_bytes() != content:
                fix = "name another folder, or move that file away."
                raise ConfigError("it exists already, and was left as it is.", fix=fix, file=path)
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    except OSError as error:
        cause, fix = f"cannot write it: {error.strerror}.", "name another folder."
        raise OutputError(cause, fix=fix, file=error.filename) from None
