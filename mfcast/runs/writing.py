"""Writing a command's results folder."""

import json
from pathlib import Path

from mfcast.errors import OutputError
from mfcast.runs.formats import csv_text
from mfcast.runs.results import Results

RESULTS_FORMAT = 1


def write_results(results: Results, folder: Path) -> None:
    """Replace the files of the last run, and no others. run.json comes last and lists them."""
    texts = {f"{name}.csv": csv_text(table) for name, table in results.tables.items()}
    results.run["files"] = list(texts)
    texts["run.json"] = json.dumps(results.run, indent=1) + "\n"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        outdated = _files_of_last_run(folder) - set(texts)
        for name, text in texts.items():
            (folder / f".{name}.part").write_text(text, encoding="utf-8", newline="")
        for name in texts:
            (folder / f".{name}.part").replace(folder / name)
        for name in outdated:
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise OutputError(
            f"cannot write the results: {error.strerror}.",
            fix="choose another folder with --output.",
            file=folder,
        ) from None


def _files_of_last_run(folder: Path) -> set[str]:
    try:
        return {Path(name).name for name in json.loads((folder / "run.json").read_bytes())["files"]}
    except (OSError, ValueError, KeyError, TypeError):
        return set()
