import json
from typing import Annotated

import typer


def schema(
    table: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Explain the columns of this result table instead."),
    ] = None,
) -> None:
    """Print the config's JSON Schema, or explain a result table.

    Editors use the schema to complete and check a config.

    Example: mfcast schema > mfcast.schema.json

    Example: mfcast schema --table accuracy
    """
    if table is not None:
        from mfcast.columns.explaining import explain_table

        print(explain_table(table))
        return

    from mfcast.config.json_schema import config_schema

    print(json.dumps(config_schema(), indent=1))
