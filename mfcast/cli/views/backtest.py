"""A backtest's scores, under a line that says how true to real time it was."""

from mfcast.cli.views.evaluate import show_scores
from mfcast.results.results import Results


def show_backtest(results: Results) -> None:
    show_scores(results, lambda target: _timing(results, target))


def _timing(results: Results, target: str) -> str:
    vintages = [series["has_vintages"] for series in results.run["series"].values()]
    timing = (
        "real time"
        if all(vintages)
        else "partly real time"
        if any(vintages)
        else "pseudo real time"
    )
    actual = results.run["config"]["evaluation"]["actual"]
    if not results.run["series"][target]["has_vintages"]:
        actual = "latest"
    return f", {timing}, against the {actual} release"
