from typing import Annotated, Any

import typer

from mfcast.cli import options


def models(
    kind: Annotated[str | None, typer.Argument(metavar="KIND", help="A kind to explain.")] = None,
    output_format: options.OutputFormat = options.Format.TABLE,
) -> None:
    """List the kinds of model, or one kind's settings.

    Example: mfcast models sg_lasso
    """
    from mfcast.cli.terminal import print_formatted, print_line, print_table
    from mfcast.commands.kinds import explain_kind, kinds

    def show(table: Any) -> None:
        if kind is None:
            print_table(list(table), table.itertuples(index=False), "lw")
            return
        print_line(explain_kind(kind))
        rows = [
            (setting, default, f"{description} One of: {choices}." if choices else description)
            for setting, default, choices, description in table.itertuples(index=False)
        ]
        if rows:
            print_line()
            print_table(["setting", "default", "description"], rows, "llw")

    print_formatted(kinds(kind), output_format, show)
