"""init: a runnable config and its data, from the copy that ships with mfcast."""

import re
from os import PathLike
from pathlib import Path

from mfcast.errors import ConfigError, OutputError

_DATA_FILES = ("us_macro.csv.gz", "us_macro_series.csv", "README.md")


def init(folder: str | PathLike[str] = ".") -> Path:
    """Write `config.yaml` and `data/` into a folder, and return the config's path."""
    package = Path(__file__).parents[1]
    # A wheel carries the files inside the package; a checkout has them beside it.
    bundle = package / "bundled" if (package / "bundled").is_dir() else package.parent
    example = (bundle / "configs" / "us_gdp.yaml").read_text(encoding="utf-8")
    example = re.sub(r"(?m)^output:.*\n", "", example.replace("../data/", "data/"))
    files = {Path(folder, "data", n): (bundle / "data" / n).read_bytes() for n in _DATA_FILES}
    config = Path(folder, "config.yaml")
    write_new_files(files | {config: example.encode()})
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
