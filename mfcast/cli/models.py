from typing import Annotated

import typer

from mfcast.cli import options
from mfcast.cli.running import print_formatted


def models(
    kind: Annotated[str | None, typer.Argument(metavar="KIND", help="A kind to explain.")] = None,
    output_format: options.OutputFormat = options.Format.TABLE,
) -> None:
    """List the kinds of model, or one kind's settings.

    Example: mfcast models sg_lasso
    """
    from mfcast.commands.kinds import explain_kind, kinds
    from mfcast.reports.document import Document, Section, Table

    table = kinds(kind)

    def document() -> Document:
        if kind is None:
            listed = Table("", "", list(table), table.to_numpy().tolist(), "ll")
            return Document("Kinds", [Section("", [], [listed])])
        rows = [
            [setting, default, f"{description} One of: {choices}." if choices else description]
            for setting, default, choices, description in table.itertuples(index=False)
        ]
        settings = Table("", "", ["setting", "default", "description"], rows, "lll")
        return Document(kind, [Section("", [explain_kind(kind)], [settings] if rows else [])])

    print_formatted(table, output_format, document)
