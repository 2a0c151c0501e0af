"""A backtest's scores as sentences and tables."""

import pandas as pd

from mfcast.reports.document import Section, Table
from mfcast.reports.subject import ReportData
from mfcast.reports.wording import Digits, count, figure, horizon_words, in_order, stars

LOSSES = {"squared": "squared error", "absolute": "absolute error", "qlike": "QLIKE loss"}
_IN_SET = "\N{BLACK CIRCLE}\N{NO-BREAK SPACE}"


def scores_of(subject: ReportData, sample: str | None = None) -> pd.DataFrame:
    """The accuracy table with `included`, and with `score` and `relative` in the run's loss."""
    scores, sets = (
        subject.rows(table) if sample is None else subject.rows(f"sample_{table}", sample=sample)
        for table in ("accuracy", "mcs")
    )
    sets = sets[["model", "horizon", "included"]]
    squared = scores["loss"].iloc[0] == "squared"
    return scores.merge(sets, how="left").assign(
        score=lambda rows: rows["rmsfe" if squared else "mean_loss"],
        relative=lambda rows: rows["relative_rmsfe" if squared else "relative_loss"],
    )


def measure(scores: pd.DataFrame) -> str:
    loss = scores["loss"].iloc[0]
    return "root mean squared error" if loss == "squared" else f"mean {LOSSES[loss]}"


def verdict(subject: ReportData, scores: pd.DataFrame, horizon: str) -> list[str]:
    rows = scores[scores["horizon"] == horizon].set_index("model")
    own, benchmark = rows.loc[subject.headline], subject.run["benchmark"]
    made = subject.forecasts
    scored = (made["model"] == subject.headline) & (made["horizon"] == horizon)
    periods = in_order(made[scored & made["actual"].notna()])["period"]
    digits, compared = Digits(own["score"]), ""
    if subject.headline != benchmark and pd.notna(gain := own["relative"] - 1):
        gap = f"{abs(gain):.0%} {'below' if gain < 0 else 'above'}"
        gap = "about the same as" if abs(gain) < 0.005 else gap
        compared = f", {gap} that of the benchmark, {benchmark}"
    sentences = [
        f"From {periods.iloc[0]} to {periods.iloc[-1]}, {subject.headline} forecast {subject.name}"
        f"{subject.in_unit} {horizon_words(horizon, subject.noun)} with a {measure(scores)} of "
        f"{digits(own['score'])}{compared}."
    ]
    if pd.notna(pvalue := own["dm_pvalue"]):
        shown = "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.3f}"
        sentences.append(
            f"The gap is {'' if pvalue < 0.05 else 'not '}significant at 5% ({shown})."
        )
    if pd.notna(own["coverage_90"]):
        held = f"{own['coverage_90']:.0%} of {count(own['n'], 'outcome')}"
        sentences.append(f"Its 90% intervals held {held}.")
    rivals = rows.loc[rows["n"] == own["n"], "score"]
    if rivals.min() < own["score"]:
        sentences.append(f"The lowest error is that of {rivals.idxmin()}, {digits(rivals.min())}.")
    return [*sentences, *_timing(subject)]


def _timing(subject: ReportData) -> list[str]:
    vintages = [series["has_vintages"] for series in subject.run.get("series", {}).values()]
    if not vintages:
        return []
    if all(vintages):
        return ["Each forecast used the data as it stood on its day."]
    which = "Some series have" if any(vintages) else "The data has"
    return [f"{which} no vintages: the forecasts respect release lags, but see revised values."]


def accuracy_table(subject: ReportData, scores: pd.DataFrame, title: str = "Accuracy") -> Table:
    benchmark, horizons = subject.run["benchmark"], list(scores["horizon"].unique())
    digits, relative = Digits(scores["score"].median()), scores["relative"].notna().any()

    def cell(row: pd.Series) -> str:
        mark = _IN_SET if pd.notna(row["included"]) and row["included"] else ""
        number = figure(row["relative"], ".2f") if relative else digits(row["score"])
        return mark + number + stars(row["dm_pvalue"])

    cells = scores.assign(cell=scores.apply(cell, axis=1))
    table = cells.pivot(index="model", columns="horizon", values="cell")[horizons].fillna("")
    models, sizes = list(scores["model"].unique()), scores.groupby("model")["n"].max()
    rows = [[model, *table.loc[model], str(sizes[model])] for model in models]
    caption = f"Each figure is a {measure(scores)}."
    if relative:
        own = scores[scores["model"] == benchmark].set_index("horizon")["score"].reindex(horizons)
        rows.append([f"Error of {benchmark}", *map(digits, own), ""])
        caption = (
            f"The {measure(scores)} as a ratio to that of {benchmark}: below 1 is better. "
            "*, **, ***: differs from it at 10%, 5%, 1% (Diebold-Mariano)."
        )
    level = subject.run["config"]["evaluation"]["mcs_level"]
    caption += f" {_IN_SET}In the {level:.0%} model confidence set."
    headers = [_sentence_case(horizon_words(horizon, subject.noun)) for horizon in horizons]
    main = models.index(subject.headline)
    return Table(title, caption, ["Model", *headers, "Outcomes"], rows, 1, main)


def sample_tables(subject: ReportData) -> list[Table]:
    rows = subject.rows("sample_accuracy")
    names = [] if rows.empty else rows.loc[rows["n"] > 0, "sample"].unique()
    return [accuracy_table(subject, scores_of(subject, one), f"Accuracy: {one}") for one in names]


def _sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def backtest_overview(subjects: list[ReportData]) -> Section:
    first, summary = subjects[0], subjects[0].tables["summary"]
    loss, benchmark = LOSSES[summary["loss"].iloc[0]], first.run["benchmark"]
    rows = [
        [
            horizon_words(row.horizon, first.noun),
            row.model,
            figure(row.median_relative_loss, ".3f"),
            *(figure(rate, ".0%") for rate in (row.dm_win_rate, row.dm_loss_rate, row.mcs_rate)),
        ]
        for row in summary.itertuples()
    ]
    across = Table(
        f"Accuracy across {len(subjects)} targets",
        f"Relative loss is the median ratio of mean {loss} to that of {benchmark}. The rest are "
        "shares of the targets: better or worse than it at 5% (Diebold-Mariano), and in the model "
        "confidence set.",
        ["Horizon", "Model", "Relative loss", "Better", "Worse", "In the set"],
        rows,
        text_columns=2,
        narrow=True,
    )
    periods = in_order(first.tables["forecasts"][["period"]].drop_duplicates())["period"]
    own = summary[summary["model"] == first.headline].dropna(subset="median_relative_loss")
    ratios = [
        f"{row.median_relative_loss:.3f} times that of {benchmark} "
        f"{horizon_words(row.horizon, first.noun)}"
        for row in own.itertuples()
    ]
    span = f"From {periods.iloc[0]} to {periods.iloc[-1]}"
    sentence = (
        f"{span}, for the median of {len(subjects)} targets, the mean {loss} of {first.headline} "
        f"was {', and '.join(ratios)}."
        if ratios and first.headline != benchmark
        else f"{span}, {len(subjects)} targets were forecast."
    )
    return Section("All targets", [sentence], [across, _by_target(subjects)])


def _by_target(subjects: list[ReportData]) -> Table:
    """The benchmark's rival on each target, by horizon."""
    first, horizons = subjects[0], list(subjects[0].tables["summary"]["horizon"].unique())
    rows = []
    for one in subjects:
        own = one.rows("accuracy", model=first.headline).set_index("horizon").reindex(horizons)
        cells = [
            figure(row.relative_loss, ".2f") + stars(row.dm_pvalue) for row in own.itertuples()
        ]
        rows.append([one.name, *cells])
    return Table(
        f"{first.headline} on each target",
        "Loss relative to the benchmark's. *, **, ***: differs from it at 10%, 5%, 1%.",
        ["Target", *(_sentence_case(horizon_words(h, first.noun)) for h in horizons)],
        rows,
    )
