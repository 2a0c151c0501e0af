"""init: a runnable config, for the user's files or for the data that ships with mfcast."""

import re
from collections.abc import Mapping, Sequence
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from mfcast.errors import ConfigError, OutputError

_DATA_FILES = ("us_macro.csv.gz", "us_macro_series.csv", "README.md")
File = str | PathLike[str]


def init(
    folder: File = ".",
    *,
    files: File | Sequence[File] = (),
    target: str | Sequence[str] | None = None,
    spec: File | None = None,
    overrides: Mapping[str, Any] | Sequence[str] = (),
) -> Path:
    """Write `config.yaml` into a folder, and return its path.

    With `files`, it is a config for them, and `overrides` are keys for each source. `spec` is a
    specification from the New York Fed's or the ECB's toolbox. Without `files`, it is the example
    for US GDP, and its data is written too.
    """
    config = Path(folder, "config.yaml")
    if files:
        from mfcast.commands.proposal import proposed_config

        paths = [files] if isinstance(files, str | PathLike) else files
        targets = [target] if isinstance(target, str) else list(target or ())
        specification = None if spec is None else fspath(spec)
        text = proposed_config(
            [fspath(path) for path in paths], targets, Path(folder), overrides, specification
        )
        write_new_files({config: text.encode()})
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
