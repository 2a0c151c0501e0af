"""The commands that look up results, kinds, settings and tables, and tidy them."""

import json
from pathlib import Path
from typing import Any

import mfcast
from mfcast.cli import options
from mfcast.cli.options import CONFIG, FORMAT, OUTPUT, Format, argument, option, takes
from mfcast.cli.running import print_formatted, print_results, shortest

STRIKE = option("--strike DAY", "Set that day's data and nowcasts aside.")
RESTORE = option("--restore DAY", "Undo --strike.")
RESULTS = argument("config", "CONFIG", "The YAML file, or a results folder.", "config.yaml")
TARGET = option("--target NAME", "Show only this target.")
MODEL = option("--model NAME", "Make this model the headline.")
PRUNE = option("--prune DAYS", "Remove entries unused for this long; 0 is all.", int, min=0)


@takes(CONFIG, STRIKE, RESTORE, options.SET, OUTPUT, FORMAT)
def history(config: str, overrides: list[str], format: Format, **given: Any) -> None:
    """List the recorded days and rounds, or strike a bad day out.

    Example: mfcast history demo/config.yaml
    """
    print_results(mfcast.history(mfcast.load_config(config, overrides), **given), format)


@takes(RESULTS, OUTPUT, TARGET, MODEL, options.FIGURES, options.EXCEL, FORMAT)
def report(format: Format, **given: Any) -> None:
    """Write the HTML report again from the last results, without fitting anything.

    Example: mfcast report demo/config.yaml --figures png --excel
    """
    written = mfcast.report(**given)
    print_results(written, format, "\n".join(str(shortest(Path(file))) for file in written["file"]))


@takes(argument("kind", "KIND", "A kind to explain.", None), FORMAT)
def models(kind: str | None, format: Format) -> None:
    """List the kinds of model, or one kind's settings.

    Example: mfcast models sg_lasso
    """
    from mfcast.commands.kinds import kinds, kinds_document

    print_formatted(kinds(kind), format, kinds_document(kind))


@takes(option("--table NAME", "Explain the columns of this result table instead."))
def schema(table: str | None) -> None:
    """Print the config's JSON Schema, or explain a result table.

    Editors use the schema to complete and check a config.

    Example: mfcast schema > mfcast.schema.json

    Example: mfcast schema --table accuracy
    """
    if table is None:
        from mfcast.config.json_schema import config_schema

        print(json.dumps(config_schema(), indent=1))
    else:
        from mfcast.columns.declaration import explain_table

        print(explain_table(table))


@takes(CONFIG, PRUNE, OUTPUT, FORMAT)
def cache(format: Format, **given: Any) -> None:
    """Show the size of the cache of finished fits, or prune it.

    Example: mfcast cache demo/config.yaml --prune 30
    """
    results = mfcast.cache(**given)
    file, entries, removed, size = results.iloc[0]
    line = f"{file}: {entries} entries, {size / 1e6:.1f} MB; {removed} removed"
    print_results(results, format, line)
