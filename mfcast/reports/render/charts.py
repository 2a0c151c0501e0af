"""Plots to SVG, PNG and PDF. Margins are worked out from the labels: layout passes are slow."""

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, Patch, Rectangle
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from matplotlib.transforms import blended_transform_factory

from mfcast.reports import document
from mfcast.reports.document import Bars, HeatMap, Intervals, Line, Lines, Network, Plot

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, INK, GREY, FAINT = "#0072b2", "#d55e00", "#1c2530", "#66707a", "#e3e7eb"
_BANDS = ("#d3e6f3", "#9cc7e4")
_OTHERS = (ORANGE, "#009e73", "#cc79a7", GREY, "#e69f00", "#56b4e9")
_STACKED = (ORANGE, "#009e73", "#e69f00", "#56b4e9", "#cc79a7", "#f0e442", "#aab2ba")
_DASHES = ((4, 1.5), (1, 1.2), (5, 1.5, 1, 1.5), (8, 2), (2.5, 2.5))
_SIGNED = LinearSegmentedColormap.from_list("signed", [ORANGE, "#f6f7f8", BLUE], N=255)
_CATEGORIES = ListedColormap(["#f6f7f8", BLUE, "#e69f00", "#009e73", "#cc79a7", "#56b4e9", ORANGE])
_RECESSION = "#cfd4d9"
_MOST_BARS = 150

# In points. A chart is narrow, so that its text can still be read at a phone's width.
_WIDTH, _FONT, _LETTER, _ROW, _LEADING = 340.0, 8.5, 5.1, 21.0, 13.0
_LABEL_LETTERS = 27

_STYLE = {
    "font.size": _FONT,
    "text.color": INK,
    "text.parse_math": False,
    "axes.edgecolor": GREY,
    "axes.labelcolor": GREY,
    "axes.linewidth": 0.6,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "grid.linewidth": 0.6,
    "xtick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.left": False,
    "ytick.major.pad": 1.0,
    "svg.fonttype": "none",
    "svg.hashsalt": "mfcast",
    "pdf.fonttype": 42,
}
_UNDATED: dict[str, dict[str, None]] = {
    "svg": dict.fromkeys(["Date", "Creator", "Format", "Type"]),
    "pdf": {"CreationDate": None},
}


def draw(plot: Plot, file_format: str, title: str = "") -> bytes:
    """The chart as an SVG, PNG or PDF file. The same plot always gives the same bytes."""
    file = io.BytesIO()
    with _house_style():
        figure = _Sheet(plot, title).figure
        figure.savefig(file, format=file_format, dpi=300, metadata=_UNDATED.get(file_format))
    return file.getvalue()


def plot_figure(plot: Plot, title: str = "") -> Figure:
    """The chart as a Matplotlib Figure, which pyplot does not track."""
    with _house_style():
        return _Sheet(plot, title).figure


@contextmanager
def _house_style() -> Iterator[None]:
    """Set aside the user's own matplotlib settings."""
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    style: Any = defaults | _STYLE
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


class _Sheet:
    """A figure with, from the top, a title, a key and one pair of axes."""

    def __init__(self, plot: Plot, title: str) -> None:
        self.figure = Figure()
        self._title = textwrap.wrap(title, 54)
        _DRAW[type(plot)](self, plot)

    def axes(
        self, height: float, left: float, right: float, bottom: float, key: Sequence[str] = ()
    ) -> Axes:
        widest = max(map(len, key), default=0) * _LETTER + 32
        self._key, self._columns = key, max(int(_WIDTH // widest), 1)
        heading = _LEADING * len(self._title) + 8 * bool(self._title)
        top = heading + 8 + _LEADING * math.ceil(len(key) / self._columns)
        total = top + height + bottom
        self._key_at = 1 - heading / total
        self.figure.set_size_inches(_WIDTH / 72, total / 72)
        if self._title:
            text = "\n".join(self._title)
            self.figure.text(0.01, 1 - 4 / total, text, va="top", weight="bold", size=9.5)
        box = (left / _WIDTH, bottom / total, 1 - (left + right) / _WIDTH, height / total)
        axes = self.figure.add_axes(box)
        # Left to itself, matplotlib measures every tick label to place these.
        axes.set_title("", y=1)
        axes.xaxis.set_label_coords(0.5, 14 / total, self.figure.transFigure)
        beside_axes = blended_transform_factory(self.figure.transFigure, axes.transAxes)
        axes.yaxis.set_label_coords(12 / _WIDTH, 0.5, beside_axes)
        return axes

    def key(self, handles: Sequence[Artist]) -> None:
        if self._key:
            self.figure.legend(
                handles,
                self._key,
                loc="upper left",
                bbox_to_anchor=(0, self._key_at),
                ncols=self._columns,
                frameon=False,
                borderaxespad=0,
                columnspacing=1,
                handletextpad=0.4,
                labelspacing=0.4,
            )

    def rows(self, labels: Sequence[str], texts: Sequence[str], x_label: str) -> Axes:
        """Axes with a label to the left of each row and a figure to its right."""
        labels = [_wrapped(label) for label in labels]
        axes = self.axes(_ROW * len(labels), _width(labels) + 6, _width(texts) + 10, 36)
        axes.set(ylim=(len(labels) - 0.5, -0.5), yticks=[], xlabel=_cut(x_label, 64))
        axes.grid(axis="x")
        _number_axis(axes.xaxis, 4)
        beside = axes.get_yaxis_transform()
        edge = (_WIDTH - 2) / _WIDTH
        right = (edge - axes.get_position().x0) / axes.get_position().width
        for row, (label, text) in enumerate(zip(labels, texts, strict=True)):
            axes.text(-0.02, row, label, transform=beside, ha="right", va="center", linespacing=1)
            axes.text(right, row, text, transform=beside, ha="right", va="center")
        return axes


def _cut(text: str, letters: int) -> str:
    return text if len(text) <= letters else text[: letters - 1] + "…"


def _wrapped(label: str, letters: int = _LABEL_LETTERS) -> str:
    first, *rest = textwrap.wrap(label, letters) or [""]
    return f"{first}\n{_cut(label[len(first) :].strip(), letters)}" if rest else first


def _width(texts: Sequence[str]) -> float:
    """An upper estimate of the widest text's width, in points."""
    lines = [line for text in texts for line in text.split("\n")]
    return _LETTER * max(len(line) + 0.3 * sum(map(str.isupper, line)) for line in ["", *lines])


def _number(value: float, position: object = None) -> str:
    return f"{round(value, 12):z.6g}".replace("-", "\N{MINUS SIGN}")


def _number_axis(axis: Any, bins: int) -> None:
    axis.set_major_locator(MaxNLocator(bins, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(_number))


def _set_ticks(axis: Any, ticks: document.Ticks, **style: Any) -> None:
    axis.set_ticks([at for at, _ in ticks], [label for _, label in ticks], **style)


def _lines(sheet: _Sheet, plot: Lines) -> None:
    labels = [line.label for line in plot.lines] + [band.label for band in plot.bands]
    labels = [_cut(label, 40) for label in labels if label]
    labels += [_cut(stack.label, _LABEL_LETTERS) for stack in plot.stacks]
    labels += ["Recession"] * bool(plot.shaded)
    sizes = [abs(y) for line in plot.lines for y in line.y if math.isfinite(y)]
    digits = abs(math.log10(max(sizes, default=1) or 1))
    left = 46 + _LETTER * min(int(digits), 6)
    axes = sheet.axes(160, left, 26, 36 if plot.x_label else 20, labels)
    shades = [
        axes.fill_between(band.x, band.low, band.high, color=colour, linewidth=0)
        for band, colour in zip(plot.bands, _BANDS, strict=False)
    ]
    handles: list[Artist] = []
    others = 0
    for line in plot.lines:
        look = others if line.look is None else line.look
        dot = "o" if len(line.x) <= 12 else ""
        styles: dict[str, dict[str, Any]] = {
            "main": {"color": BLUE, "lw": 1.9, "marker": dot, "zorder": 4},
            "outcome": {"color": INK, "lw": 1.0, "marker": "o" * (len(line.x) < 2), "zorder": 3},
            "guide": {"color": GREY, "lw": 0.7},
            "point": {"color": INK, "lw": 0, "marker": "D", "zorder": 5},
            "other": {
                "color": _OTHERS[look % len(_OTHERS)],
                "dashes": _DASHES[look % len(_DASHES)],
                "marker": "s^vDPX"[look % 6] if dot else "",
                "lw": 1.2,
            },
        }
        others += line.role == "other"
        drawn = axes.plot(line.x, line.y, markersize=4, **styles[line.role])
        handles += drawn if line.label else []
    sheet.key([*handles, *shades, *_stacks(axes, plot.stacks), *_shade(axes, plot.shaded)])
    axes.set(xlabel=_cut(plot.x_label, 64), ylabel=_cut(plot.y_label, 38), ylim=plot.y_range)
    axes.grid(axis="y")
    _number_axis(axes.yaxis, 6)
    if plot.log_x:
        axes.set_xscale("log")
        low, high = axes.get_xlim()
        axes.xaxis.set_major_locator(LogLocator(subs=(1,) if high > 100 * low else (1, 3)))
        axes.xaxis.set_major_formatter(FuncFormatter(_number))
        axes.xaxis.set_minor_locator(NullLocator())
    elif plot.ticks is not None:
        _set_ticks(axes.xaxis, plot.ticks)
    low, high = axes.get_ylim()
    if low < 0 < high:
        axes.axhline(0, color=GREY, lw=0.6, zorder=1.8)


def _shade(axes: Axes, spans: document.Spans) -> list[Artist]:
    """Behind the data, and as a strip above it, which bars and cells cannot hide."""
    if not spans:
        return []
    (left, right), above = axes.get_xlim(), 5 / (72 * axes.bbox.height / axes.figure.dpi)
    for start, end in np.clip(spans, left, right):
        axes.axvspan(start, end, 0, 1 + above, color=_RECESSION, lw=0, zorder=-1, clip_on=False)
    axes.set_xlim(left, right)
    return [Patch(color=_RECESSION)]


def _stacks(axes: Axes, stacks: Sequence[Line]) -> list[Artist]:
    if not stacks:
        return []
    x = np.array(stacks[0].x)
    gaps = np.diff(x, prepend=-np.inf)
    widths = 0.7 * np.minimum(np.median(gaps[1:]), np.minimum(gaps, np.append(gaps[1:], np.inf)))
    rises, falls = np.zeros((2, x.size))
    for stack, colour in zip(stacks, _STACKED, strict=False):
        heights = np.array(stack.y)
        base, drawn = np.where(heights > 0, rises, falls), heights != 0
        if x.size > _MOST_BARS:
            axes.fill_between(x, base, base + heights, step="mid", color=colour, linewidth=0)
        else:
            axes.bar(x[drawn], heights[drawn], widths[drawn], base[drawn], color=colour, lw=0)
        rises, falls = rises + heights.clip(min=0), falls + heights.clip(max=0)
    axes.use_sticky_edges = False
    return [Patch(color=colour) for colour in _STACKED[: len(stacks)]]


def _bars(sheet: _Sheet, plot: Bars) -> None:
    bars = plot.bars
    axes = sheet.rows([bar.label for bar in bars], [bar.text for bar in bars], plot.x_label)
    for row, bar in enumerate(bars):
        if bar.level:
            axes.plot(bar.end, row, "D", color=INK, markersize=6)
        else:
            colour = BLUE if bar.end >= bar.start else ORANGE
            size = bar.end - bar.start
            axes.add_artist(Rectangle((bar.start, row - 0.3), size, 0.6, color=colour, lw=0))
    ends = [bar.end for bar in bars]
    if plot.joined:
        rows = np.arange(len(bars) - 1)
        axes.vlines(ends[:-1], rows, rows + 1, color=GREY, lw=0.6)
    reach = [*ends, *(bar.start for bar in bars)]
    margin = 0.07 * (max(reach) - min(reach)) or 0.1 * abs(ends[0]) or 1.0
    axes.set_xlim(plot.x_range or (min(reach) - margin, max(reach) + margin))


def _intervals(sheet: _Sheet, plot: Intervals) -> None:
    rows = plot.rows
    axes = sheet.rows([row.label for row in rows], [row.text for row in rows], plot.x_label)
    for at, row in enumerate(rows):
        for ends, colour in zip((row.outer, row.inner), _BANDS, strict=True):
            axes.plot(ends, (at, at), color=colour, lw=9, solid_capstyle="butt")
        axes.plot(row.point, at, "o", color=INK, mfc=INK if row.main else "white", markersize=5.5)


def _heat_map(sheet: _Sheet, plot: HeatMap) -> None:
    cells = np.array(plot.cells)
    n_rows, n_columns = cells.shape
    labelled = len(plot.row_ticks) == n_rows and not plot.upright_columns
    rows = [(at, _wrapped(text) if labelled else _cut(text, 20)) for at, text in plot.row_ticks]
    columns = [(at, _cut(text, 20)) for at, text in plot.ticks]
    below = _width([text for _, text in columns]) + 26 if plot.upright_columns else 36
    left = _width([text for _, text in rows]) + 8
    height = _ROW * n_rows if labelled else 230
    key = [text for _, text in plot.key] + ["Recession"] * bool(plot.shaded)
    axes = sheet.axes(height, left, 26, below, key)
    colours, low, high = (_CATEGORIES, -0.5, 6.5) if plot.categorical else (_SIGNED, -1.0, 1.0)
    axes.imshow(cells, cmap=colours, vmin=low, vmax=high, aspect="auto", interpolation="none")
    if labelled:
        axes.hlines(np.arange(n_rows - 1) + 0.5, -0.5, n_columns - 0.5, color="white", lw=2)
    for row, first, last in plot.boxes:
        corner = (first - 0.5, row - 0.44)
        frame = Rectangle(corner, last - first + 1, 0.88, fill=False, color=INK, clip_on=False)
        axes.add_artist(frame)
    _set_ticks(axes.yaxis, rows, linespacing=1)
    _set_ticks(axes.xaxis, columns, rotation=90 * plot.upright_columns)
    axes.set_xlabel(_cut(plot.x_label, 64))
    patches = [Patch(color=colours((value - low) / (high - low))) for value, _ in plot.key]
    sheet.key([*patches, *_shade(axes, plot.shaded)])


def _network(sheet: _Sheet, plot: Network) -> None:
    axes = sheet.axes(230, 0, 0, 0)
    axes.set(xlim=(-_WIDTH / 2, _WIDTH / 2), ylim=(-115, 115))
    axes.set_axis_off()
    angles = 2 * np.pi * np.arange(len(plot.nodes)) / len(plot.nodes)
    places = [(78 * math.sin(angle), 88 * math.cos(angle)) for angle in angles]
    for source, to, strength in plot.links:
        arrow = FancyArrowPatch(
            places[source],
            places[to],
            arrowstyle="-|>",
            connectionstyle="arc3,rad=0.12",
            mutation_scale=8,
            shrinkA=6,
            shrinkB=6,
            lw=0.4 + 2.2 * strength,
            color=BLUE if to == 0 else "#aab2ba",
            zorder=2 if to == 0 else 1,
        )
        axes.add_artist(arrow)
    for node, (label, (x, y)) in enumerate(zip(plot.nodes, places, strict=True)):
        axes.plot(x, y, "o", color=INK if node else BLUE, markersize=6 if node else 9)
        side = "center" if abs(x) < 1 else "left" if x > 0 else "right"
        axes.text(1.1 * x, 1.17 * y, _wrapped(label, 16), ha=side, va="center", linespacing=1)


_DRAW: dict[type, Callable[[_Sheet, Any], None]]
_DRAW = {Lines: _lines, Bars: _bars, Intervals: _intervals, HeatMap: _heat_map, Network: _network}
