"""init: a runnable config, for the user's files or for the data that ships with mfcast."""

import csv
import io
import os
import re
from collections.abc import Mapping, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mfcast.errors import ConfigError, OutputError, require_known

if TYPE_CHECKING:
    import pandas as pd

# Each example's files, and where the bundle has them. pyproject.toml puts them in the wheel.
EXAMPLES = {
    "gdp": {
        "config.yaml": "configs/us_gdp.yaml",
        "papers.yaml": "configs/papers.yaml",
        "data/us_macro.csv.gz": "data/us_macro.csv.gz",
        "data/us_macro_series.csv": "data/us_macro_series.csv",
        "data/README.md": "data/README.md",
    },
    "country": {
        "gdp.csv": "data/simulated/country_gdp.csv",
        "indicators.csv": "data/simulated/country_indicators.csv",
    },
    "unadjusted": {
        "gdp.csv": "data/simulated/unadjusted_gdp.csv",
        "indicators.csv": "data/simulated/unadjusted_indicators.csv",
    },
    "volatility": {
        "config.yaml": "configs/volatility.yaml",
        "data/simulated/variances.csv.gz": "data/simulated/variances.csv.gz",
        "data/simulated/README.md": "data/simulated/README.md",
    },
}
File = str | PathLike[str]


def init(
    folder: File = ".",
    *,
    files: "File | pd.DataFrame | Sequence[File | pd.DataFrame]" = (),
    target: str | Sequence[str] | None = None,
    spec: File | None = None,
    overrides: Mapping[str, Any] | Sequence[str] = (),
    example: str | None = None,
) -> Path:
    """Write `config.yaml` into a folder, and return its path.

    With `files`, it is a config for them, and `overrides` are keys for each source. `spec` is a
    specification from the New York Fed's or the ECB's toolbox. A DataFrame or Series is saved
    beside the config.

    Without `files`, it writes an `example` and its data: `gdp` (the default) or `volatility`.
    `country` and `unadjusted` are raw files to practise on, so the path returned is their folder's.
    """
    config = Path(folder, "config.yaml")
    is_one = isinstance(files, str | PathLike) or hasattr(files, "ndim")
    given: list[Any] = [files] if is_one else list(files or ())  # type: ignore[arg-type]
    if given and example:
        raise ConfigError("--example does not go with --from.", fix="remove one of them.")
    if given:
        from mfcast.analysis.proposal import proposed_config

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
    contents = _example_files(example or "gdp")
    write_new_files({Path(folder, name): content for name, content in contents.items()})
    return config if config.name in contents else Path(folder)


def _example_files(example: str) -> dict[str, bytes]:
    require_known(example, EXAMPLES, "there is no example")
    package = Path(__file__).parents[1]
    # A wheel carries the files inside the package; a checkout has them beside it.
    bundle = package / "bundled" if (package / "bundled").is_dir() else package.parent
    files = {name: (bundle / source).read_bytes() for name, source in EXAMPLES[example].items()}
    for name in files:
        if name.endswith(".yaml"):  # its data and its results are now beside it
            files[name] = re.sub(rb"(?m)^output:.*\n", b"", files[name]).replace(
                b"../data/", b"data/"
            )
    return files


def _paths_and_frames(given: list[Any], folder: Path) -> tuple[list[str], dict[Path, bytes]]:
    """The path of each file, and the content of the files that are to hold DataFrames."""
    paths, frames = [], dict[Path, bytes]()
    for file in given:
        if isinstance(file, str | PathLike):
            paths.append(fspath(file))
            continue
        from mfcast.config.load import load_source
        from mfcast.sources.cells.frames import frame_grid

        text = io.StringIO()
        csv.writer(text).writerows(frame_grid(load_source(file).frame, "<DataFrame>").cells)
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
