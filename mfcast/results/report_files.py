"""The page, the charts and the workbook of a run, as files."""

from importlib.metadata import version
from typing import Literal

from mfcast.engine.cache import Cache
from mfcast.engine.fingerprints import digest
from mfcast.errors import ConfigError
from mfcast.reports.compose import front_table
from mfcast.reports.document import Chart, Document
from mfcast.reports.render.page import html
from mfcast.reports.render.workbook import workbook
from mfcast.reports.wording import legible
from mfcast.results.results import Results
from mfcast.version import source_digest

FigureFormat = Literal["svg", "png", "pdf"]


def report_files(
    results: Results,
    cache: Cache,
    figures: FigureFormat | None = None,
    excel: bool = False,
    target: str | None = None,
    model: str | None = None,
    page: bool = True,
) -> dict[str, bytes]:
    """The content of report.html, and of any figures and workbook, by file name."""
    if figures not in (None, "svg", "png", "pdf"):
        raise ConfigError(f"`figures` cannot be `{figures}`.", fix="give svg, png or pdf.")
    files = {}
    document = results.document_for(target, model) if page or figures else Document("", [])
    if page:
        drawings = _drawings(cache, document.charts, "svg", are_titled=False)
        files["report.html"] = html(document, results.run, drawings).encode()
    if figures:
        names = (f"figures/{n:02}-{c.name}.{figures}" for n, c in enumerate(document.charts, 1))
        files |= zip(names, _drawings(cache, document.charts, figures), strict=True)
    if excel:
        files["results.xlsx"] = workbook(results.tables, front_table(results.tables, results.run))
    return files


def _drawings(cache: Cache, charts: list[Chart], kind: str, are_titled: bool = True) -> list[bytes]:
    """Draw charts or take them from the cache, which spares a second run Matplotlib's import."""
    orders = [(chart.plot, kind, legible(chart.title) * are_titled) for chart in charts]

    def drawn(missing: list[int]) -> list[str]:
        from mfcast.reports.render.charts import draw

        return [draw(*orders[at]).decode("latin-1") for at in missing]  # the cache holds text

    code = source_digest(), version("matplotlib")
    keys = [digest("drawing", code, order) for order in orders]
    return [text.encode("latin-1") for text in cache.remembered(keys, drawn)]
