from pathlib import Path
from typing import Annotated

import typer

from mfcast.cli.messages import printable


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write.")] = Path(),
) -> None:
    """Write a runnable config.yaml for US GDP, and its data.

    Example: mfcast init demo
    """
    import shlex

    import mfcast

    config = shlex.quote(str(mfcast.init(folder)))
    print(printable(f"Wrote {config} and its data. Next:"))
    print(printable(f"  mfcast nowcast {config}\n  mfcast backtest {config}"))
