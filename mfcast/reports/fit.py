"""The report of a fit: what each model selected, and how it was tuned."""

import numpy as np
import pandas as pd

from mfcast.errors import listing
from mfcast.reports.document import Chart, Section, Table, present
from mfcast.reports.nowcast import answer
from mfcast.reports.plots import Bar, Bars, HeatMap, Line, Lines, Network, Ticks
from mfcast.reports.subject import ReportData
from mfcast.reports.wording import MISSING, figure, places_of, time_ticks

_INTERCEPT = "intercept"
_NOT_TUNED = {"model", "target", "period", "horizon", "origin", "score", "chosen"}
_SIGNS = [(-1.0, "Negative"), (0.0, "Zero"), (1.0, "Positive")]
_MOST_SERIES, _MOST_CURVES, _MOST_LINKS, _MOST_FINDINGS = 12, 5, 30, 4


def fit_sections(subject: ReportData) -> list[Section]:
    now = subject.forecasts[subject.forecasts["model"] == subject.headline].iloc[0]
    sentences = [answer(subject, now), f"{subject.credit}."]
    sections = [Section(subject.name, sentences, [_summary(subject)])]
    for model in subject.models:
        charts = (_lag_weights, _aggregation, _inclusion, _tuning, _matrix, _network, _indicator)
        items = present(_members(subject, model), *(chart(subject, model) for chart in charts))
        findings = subject.rows("findings", model=model).get("finding", [])
        sentences = [f"{text.rstrip('.')}." for text in list(findings)[:_MOST_FINDINGS]]
        kind = subject.kind(model)
        if items:
            sections.append(Section(model + f" ({kind})" * (kind != model), sentences, items))
    return sections


def _summary(subject: ReportData) -> Table:
    rows, digits = [], subject.digits
    for row in subject.forecasts.itertuples():
        found = subject.rows("diagnostics", model=row.model).dropna(axis=1).to_dict("records")
        facts = found[0] if found else {}
        sample = "{sample_start} to {sample_end}" if "sample_end" in facts else MISSING
        used = "{n_selected:.0f} of {n_series:.0f}" if "n_selected" in facts else MISSING
        figures = [digits(row.forecast), digits(row.sd)]
        rows.append([row.model, sample.format(**facts), used.format(**facts), *figures])
    headers = ["Model", "Sample", "Series used", "Forecast", "Standard deviation"]
    main = [row[0] for row in rows].index(subject.headline)
    return Table("The models", "", headers, rows, 2, main)


def _by_influence(subject: ReportData, model: str, series: pd.Series) -> list[str]:
    """Coefficients are in the data's units, so it is contributions that rank the series."""
    rows = subject.rows("contributions", model=model)
    sizes = {} if rows.empty else dict(zip(rows["series"], rows["contribution"].abs(), strict=True))
    return sorted(series.unique(), key=lambda name: -sizes.get(name, 0.0))


def _lag_grid(
    subject: ReportData, names: list[str], cells: np.ndarray, boxes: list[tuple[int, int, int]]
) -> HeatMap:
    scaled = cells / np.abs(cells).max(axis=1, keepdims=True).clip(1e-300)
    lags = range(cells.shape[1])
    return HeatMap(
        scaled.round(3).tolist(),
        [(float(row), subject.describe(name)) for row, name in enumerate(names)],
        [(float(lag), str(lag)) for lag in lags[:: (len(lags) + 6) // 7]],
        "Lag, in the series' own periods (0 is the newest value)",
        _SIGNS,
        tuple(boxes),
    )


def _lag_weights(subject: ReportData, model: str) -> Chart | None:
    rows = subject.rows("coefficients", model=model, equation=subject.target)
    if rows.empty or len(rows := rows[rows["series"] != _INTERCEPT]) < 2:
        return None
    ranked = _by_influence(subject, model, rows["series"])
    names, title = ranked[:_MOST_SERIES], f"Lag weights of {model}"
    table = (
        rows.pivot_table("coefficient", "series", "lag", "sum").loc[names].dropna(axis=1, how="all")
    )
    cells = table.reindex(columns=range(int(table.columns.max()) + 1)).fillna(0.0).to_numpy()
    if len(names) == 1:
        line = Line(subject.describe(names[0]), list(range(cells.size)), cells[0].tolist(), "main")
        ticks = _lag_grid(subject, names, cells, []).column_ticks
        return Chart(
            "lags", title, "Lag 0 is the newest value.", Lines([line], "Coefficient", "Lag", ticks)
        )
    some = f" These {len(names)} of {len(ranked)} series contribute most." * (ranked != names)
    caption = f"Each row is scaled to its own largest coefficient.{some}"
    return Chart("lags", title, caption, _lag_grid(subject, names, cells, []))


def _aggregation(subject: ReportData, model: str) -> Chart | None:
    groups = subject.rows("groups", model=model)
    if groups.empty:
        return None
    names = _by_influence(subject, model, groups["series"])[:_MOST_SERIES]
    groups = groups[groups["series"].isin(names)]
    cells, boxes = np.zeros((len(names), int(groups["last_lag"].max()) + 1)), []
    for run in groups.itertuples():
        row, first, last = names.index(run.series), int(run.first_lag), int(run.last_lag)
        cells[row, first : last + 1] = run.coefficient
        boxes.append((row, first, last))
    return Chart(
        "aggregation",
        f"How {model} adds up lags",
        "The lags in a frame share one coefficient. Lags outside any frame are dropped.",
        _lag_grid(subject, names, cells, boxes),
    )


def _inclusion(subject: ReportData, model: str) -> Chart | None:
    for table in ("selection", "coefficients"):
        rows = subject.rows(table, model=model)
        if "inclusion" in rows and rows["inclusion"].notna().any():
            break
    else:
        return None
    if "equation" in rows:
        rows = rows[(rows["equation"] == subject.target) & (rows["series"] != _INTERCEPT)]
    chances = rows.groupby("series")["inclusion"].max().nlargest(_MOST_SERIES)
    bars = [Bar(subject.describe(name), 0.0, p, figure(p, ".2f")) for name, p in chances.items()]
    return (
        Chart(
            "inclusion",
            f"Inclusion probabilities in {model}",
            "The posterior probability that a series belongs in the model, highest first.",
            Bars(bars, "Probability", (0, 1)),
        )
        if bars
        else None
    )


def _tuning(subject: ReportData, model: str) -> Chart | None:
    grid = subject.rows("tuning", model=model).dropna(axis=1, how="all")
    if len(grid) < 2 or "score" not in grid:
        return None
    grid = grid[np.isfinite(grid["score"])]
    varied = [name for name in grid if name not in _NOT_TUNED and grid[name].nunique() > 1]
    if not varied:
        return None
    *held, along = sorted(varied, key=lambda name: grid[name].nunique())
    curves = [("", grid)]
    if held:
        curves = [(f"{held[0]} {value:.3g}", rows) for value, rows in grid.groupby(held[0])]
    curves.sort(key=lambda curve: (not curve[1]["chosen"].any(), curve[1]["score"].min()))
    lines: list[Line] = []
    for label, rows in curves[:_MOST_CURVES]:
        best = rows.groupby(along)["score"].min()
        lines.append(Line(label, best.index.tolist(), best.tolist(), "other" if lines else "main"))
    chosen = grid[grid["chosen"].astype(bool)]
    lines.append(Line("Chosen", chosen[along].tolist(), chosen["score"].tolist(), "point"))
    some = f" The best {_MOST_CURVES} of {len(curves)} curves." * (len(curves) > _MOST_CURVES)
    wide = bool(grid[along].max() > 10 * grid[along].min() > 0)
    return Chart(
        "tuning",
        f"Tuning of {model}",
        f"The score of the tuning rule at each setting; lower is better.{some}",
        Lines(lines, "Score", along, log_x=wide),
    )


def _matrix(subject: ReportData, model: str) -> Chart | None:
    links = subject.rows("network", model=model)
    if links.empty:
        return None
    owners = dict(zip(links["to"], links["to_series"], strict=True))
    owners |= dict(zip(links["from"], links["from_series"], strict=True))
    order = {name: at for at, name in enumerate(dict.fromkeys([subject.target, *owners.values()]))}
    columns = sorted(owners, key=lambda label: (order[owners[label]], len(label), label))
    newest = links[links["periods_back"] == links["periods_back"].min()]
    table = newest.pivot_table("weight", "to", "from").reindex(index=columns, columns=columns)
    top = float(newest["weight"].abs().max())
    cells = table.fillna(0.0).to_numpy() / top
    places = pd.Series(range(len(columns))).groupby([owners[label] for label in columns]).mean()
    ticks: Ticks = [
        (float(at), subject.describe(name)) for name, at in places.sort_values().items()
    ]
    ticks = ticks[:: (len(ticks) + 19) // 20]
    key = [(-1.0, figure(-top, ".2g")), (0.0, "0"), (1.0, figure(top, ".2g"))]
    # The square root keeps the many small slopes visible beside a few large ones.
    shades = (np.sign(cells) * np.sqrt(np.abs(cells))).round(3).tolist()
    return Chart(
        "matrix",
        f"Coefficient matrix of {model}",
        "Standardised slopes, on a square-root scale. Each row is an equation; a faster series "
        "has a row and a column for each sub-period, in order.",
        HeatMap(shades, ticks, ticks, f"The previous {subject.noun}", key, upright_columns=True),
    )


def _network(subject: ReportData, model: str) -> Chart | None:
    links = subject.rows("network", model=model)
    if links.empty:
        return None
    many = links["from_series"].nunique() > _MOST_SERIES

    def node(series: str) -> str:
        grouped = many and series != subject.target
        return subject.category(series) if grouped else subject.describe(series)

    source, to = links["from_series"].map(node), links["to_series"].map(node)
    strengths = links["weight"].abs()[source != to].groupby([source, to]).sum()
    if strengths.empty:
        return None
    busiest = strengths.groupby(level=0).sum().add(strengths.groupby(level=1).sum(), fill_value=0)
    nodes = list(dict.fromkeys([subject.name, *busiest.nlargest(_MOST_SERIES - 1).index]))
    shown = strengths[[a in nodes and b in nodes for a, b in strengths.index]].nlargest(_MOST_LINKS)
    arrows = [(nodes.index(a), nodes.index(b), s / shown.iloc[0]) for (a, b), s in shown.items()]
    return Chart(
        "network",
        f"What leads what in {model}",
        f"The {len(shown)} strongest of {len(strengths)} links. An arrow's width is the sum of its "
        "absolute standardised slopes; blue ones lead to the target.",
        Network(nodes, [(a, b, float(strength)) for a, b, strength in arrows]),
    )


def _indicator(subject: ReportData, model: str) -> Chart | None:
    rows = subject.rows("indicator", model=model)
    if rows.empty:
        return None
    periods = list(rows["period"])
    x = places_of(periods)
    lines = [
        Line(subject.name, x, rows["actual"].tolist(), "outcome"),
        Line("Indicator", x, rows["indicator"].tolist(), "main"),
    ]
    relations = subject.rows("relations", model=model).get("series", [])
    names = listing(map(subject.describe, dict.fromkeys(relations)), most=4)
    return Chart(
        "indicator",
        f"Coincident indicator of {model}",
        f"In sample. Built from: {names}." if names else "No series was selected for it.",
        Lines(lines, subject.scale, ticks=time_ticks(x, periods)),
    )


def _members(subject: ReportData, model: str) -> Table | None:
    weights = subject.rows("weights", model=model)
    if weights.empty:
        return None
    rows = [
        [subject.describe(row.member), figure(row.weight, ".0%"), subject.digits(row.forecast)]
        for row in weights.nlargest(_MOST_SERIES, "weight").itertuples()
    ]
    caption = f"The {len(rows)} heaviest of {len(weights)}." * (len(rows) < len(weights))
    return Table(f"Members of {model}", caption, ["Member", "Weight", "Forecast"], rows)
