"""A backtest's scores as sentences and tables."""

import pandas as pd

from mfcast.reports.document import Section, Table
from mfcast.reports.subject import Subject
from mfcast.reports.wording import Digits, count, figure, horizon_words

LOSSES = {"squared": "squared error", "absolute": "absolute error", "qlike": "QLIKE loss"}
_IN_SET = "\N{BLACK CIRCLE}\N{NO-BREAK SPACE}"
_LEVELS = (0.1, 0.05, 0.01)


def scores_of(subject: Subject) -> pd.DataFrame:
    """The accuracy table with `included`, and with `score` and `relative` in the run's loss."""
    scores = subject.rows("accuracy")
    sets = subject.rows("mcs")[["model", "horizon", "included"]]
    squared = scores["loss"].iloc[0] == "squared"
    return scores.merge(sets, how="left").assign(
        score=lambda rows: rows["rmsfe" if squared else "mean_loss"],
        relative=lambda rows: rows["relative_rmsfe" if squared else "relative_loss"],
    )


def measure(scores: pd.DataFrame) -> str:
    loss = scores["loss"].iloc[0]
    return "root mean squared error" if loss == "squared" else f"mean {LOSSES[loss]}"


def verdict(subject: Subject, scores: pd.DataFrame, horizon: str) -> list[str]:
    rows = scores[scores["horizon"] == horizon].set_index("model")
    own, benchmark = rows.loc[subject.headline], subject.run["benchmark"]
    made = subject.forecasts
    scored = (made["model"] == subject.headline) & (made["horizon"] == horizon)
    periods = made.loc[scored & made["actual"].notna(), "period"]
    digits, compared = Digits(own["score"]), ""
    if subject.headline != benchmark and pd.notna(gain := own["relative"] - 1):
        gap = f"{abs(gain):.0%} {'below' if gain < 0 else 'above'}"
        gap = "about the same as" if abs(gain) < 0.005 else gap
        compared = f", {gap} that of the benchmark, {benchmark}"
    sentences = [
        f"From {periods.min()} to {periods.max()}, {subject.headline} forecast {subject.name}"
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
        sentences.append(f"{rivals.idxmin()} did best there, with {digits(rivals.min())}.")
    return [*sentences, *_timing(subject)]


def _timing(subject: Subject) -> list[str]:
    vintages = [series["has_vintages"] for series in subject.run.get("series", {}).values()]
    if not vintages:
        return []
    if all(vintages):
        return ["Each forecast used the data as it stood on its day."]
    which = "Some series have" if any(vintages) else "The data has"
    return [f"{which} no vintages: the forecasts respect release lags, but see revised values."]


def accuracy_table(subject: Subject, scores: pd.DataFrame) -> Table:
    benchmark, horizons = subject.run["benchmark"], list(scores["horizon"].unique())
    digits, relative = Digits(scores["score"].median()), scores["relative"].notna().any()

    def cell(row: pd.Series) -> str:
        mark = _IN_SET if pd.notna(row["included"]) and row["included"] else ""
        if row["model"] == benchmark or not relative:
            return mark + digits(row["score"])
        stars = "*" * sum(row["dm_pvalue"] < level for level in _LEVELS)
        return mark + figure(row["relative"], ".2f") + stars

    cells = scores.assign(cell=scores.apply(cell, axis=1))
    table = cells.pivot(index="model", columns="horizon", values="cell")[horizons].fillna("")
    models = sorted(scores["model"].unique(), key=lambda model: model != benchmark)
    sizes = scores.groupby("model")["n"].max()
    rows = [
        [model + " (benchmark)" * (model == benchmark), *table.loc[model], str(sizes[model])]
        for model in models
    ]
    level = subject.run.get("config", {}).get("evaluation", {}).get("mcs_level")
    caption = (
        f"The benchmark's row is its {measure(scores)}; the others are ratios to it, so below 1 is "
        "better. *, **, ***: differs from it at 10%, 5%, 1% (Diebold-Mariano). "
        if relative
        else f"Each figure is a {measure(scores)}. "
    )
    caption += f"{_IN_SET}In the {f'{level:.0%} ' if level else ''}model confidence set."
    headers = [_sentence_case(horizon_words(horizon, subject.noun)) for horizon in horizons]
    main = models.index(subject.headline)
    return Table("Accuracy", caption, ["Model", *headers, "Outcomes"], rows, 1, main)


def _sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def backtest_overview(subjects: list[Subject]) -> Section:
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
    )
    periods = first.tables["forecasts"]["period"].unique()
    own = summary[summary["model"] == first.headline].dropna(subset="median_relative_loss")
    ratios = [
        f"{row.median_relative_loss:.2f} times that of {benchmark} "
        f"{horizon_words(row.horizon, first.noun)}"
        for row in own.itertuples()
    ]
    span = f"From {min(periods)} to {max(periods)}"
    sentence = (
        f"{span}, on the median of {len(subjects)} targets, the mean {loss} of {first.headline} "
        f"was {', and '.join(ratios)}."
        if ratios and first.headline != benchmark
        else f"{span}, {len(subjects)} targets were forecast."
    )
    return Section("All targets", [sentence], [across, _by_target(subjects)])


def _by_target(subjects: list[Subject]) -> Table:
    """The benchmark's rival on each target, by horizon."""
    first, horizons = subjects[0], list(subjects[0].tables["summary"]["horizon"].unique())
    rows = []
    for one in subjects:
        own = one.rows("accuracy", model=first.headline).set_index("horizon").reindex(horizons)
        cells = [
            figure(row.relative_loss, ".2f") + "*" * sum(row.dm_pvalue < p for p in _LEVELS)
            for row in own.itertuples()
        ]
        rows.append([one.name, *cells])
    return Table(
        f"{first.headline} on each target",
        "Loss relative to the benchmark's. *, **, ***: differs from it at 10%, 5%, 1%.",
        ["Target", *(_sentence_case(horizon_words(h, first.noun)) for h in horizons)],
        rows,
    )
