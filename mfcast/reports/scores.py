"""One target's scores in a backtest, as sentences and tables."""

from collections.abc import Iterator, Sequence

import pandas as pd

from mfcast.config.evaluation import EvaluationSettings, Extra, Loss
from mfcast.errors import listing
from mfcast.evaluation.scoring import DENSITY_LOSSES
from mfcast.reports import wording
from mfcast.reports.document import Medium, Table, Text
from mfcast.reports.plots import dated
from mfcast.reports.report_data import ReportData, Tables
from mfcast.reports.wording import MISSING, Digits, Form, cells, figure, sentence_case, stars

_MOST_HORIZONS = 5  # as many as fit a phone
_IN_SET = "\N{BLACK CIRCLE}\N{NO-BREAK SPACE}"
_FEW_PERIODS, _ENOUGH_PERIODS, _MOST_OF_THE_LOSS = 3, 20, 0.8
_LOSSES = {
    "squared": "squared error",
    "absolute": "absolute error",
    "qlike": "QLIKE loss",
    "crps": "CRPS",
    "log_score": "negative log score",
    "pinball": "pinball loss",
}
_HEADERS = {"squared": "RMSFE", "crps": "CRPS", "log_score": "Log score"}
_OF_RANGES = "CRPS", "In 90%"
_DENSITIES = "CRPS: a ratio, so below 1 is better. Log score: a difference, so above 0 is better."


class ScoreTerms:
    """The words and columns in which scores are shown, which follow from the run's settings.

    A log score has no natural zero, so it is compared by a difference, and every other loss by a
    ratio. `gap` and `pvalue` name the columns that set a loss against the benchmark's.
    """

    def __init__(self, data: ReportData) -> None:
        self.settings = own = EvaluationSettings.model_validate(data.run["config"]["evaluation"])
        self.loss, self.is_squared = _LOSSES[own.loss], own.loss == "squared"
        self.score = "root mean squared error" if self.is_squared else f"mean {self.loss}"
        self.is_ratio = own.loss != "log_score"
        self.gap = "relative_loss" if self.is_ratio else "loss_difference"
        self.against = "over" if self.is_ratio else "less"
        self.pvalue = "better_pvalue" if own.one_sided else "dm_pvalue"
        self.test = f"{'one-sided ' * own.one_sided}Diebold-Mariano test"
        self.confidence_set = f"the {100 * own.mcs_level:g}% model confidence set"
        self.better = f"below {self.is_ratio:d} is better"
        finding = "better than" if own.one_sided else "differs from"
        self.stars = f"*, **, ***: {finding} the benchmark at 10%, 5%, 1% ({self.test})."

    def relative(self, gap: float, decimals: int = 2, loss: Loss | None = None) -> str:
        is_signed = (loss or self.settings.loss) == "log_score" and round(gap, decimals) != 0
        return figure(gap, f"{'+z' * is_signed}.{decimals}f")

    def shows(self, extra: Extra) -> bool:
        return extra in self.settings.show or "all" in self.settings.show


def typical(scores: pd.Series) -> Digits:
    return Digits(scores.abs().median())


class Scores:
    """The accuracy of one sample. `rows` gain `included`, `score`, `relative` and `p`."""

    def __init__(self, data: ReportData) -> None:
        self._data, self.terms = data, (terms := ScoreTerms(data))
        sets = data.rows("mcs")[["model", "horizon", "included"]]
        rows = data.rows("accuracy").merge(sets, "left")
        score, gap = ("rmsfe", "relative_rmsfe") if terms.is_squared else ("mean_loss", terms.gap)
        self.rows = rows.assign(score=rows[score], relative=rows[gap], p=rows[terms.pvalue])
        self._digits = typical(self.rows["score"])

    def verdict(self, horizon: str) -> Iterator[str]:
        data, terms, digits, compared = self._data, self.terms, self._digits, ""
        rows = self.rows[self.rows["horizon"] == horizon].set_index("model")
        own, made = rows.loc[data.headline], data.headline_forecasts.dropna(subset="actual")
        if pd.isna(own["score"]):
            yield f"{data.headline} has no {terms.loss}."
            return
        if data.headline != data.benchmark and pd.notna(gain := own["relative"] - terms.is_ratio):
            gap = in_words(gain, ".0%" if terms.is_ratio else ".2f")
            gap = "about the same as" if abs(gain) < 0.005 else gap
            compared = f", {gap} that of the benchmark, {data.benchmark}"
        made = dated(made[made["horizon"] == horizon])
        yield (
            f"{span_of(made['period'])}, {data.headline} forecast {data.name}{data.in_unit} "
            f"{data.when(horizon)} with a {terms.score} of {digits(own['score'])}{compared}."
        )
        if pd.notna(pvalue := own["p"]):
            shown = "p < 0.001" if pvalue < 0.001 else f"p = {pvalue:.3f}"
            denial = "" if pvalue < 0.05 else "not "
            if terms.settings.one_sided:
                yield f"It is {denial}significantly better at 5% (one-sided {shown})."
            else:
                yield f"The gap is {denial}significant at 5% ({shown})."
        if terms.settings.point == "median":
            yield "The point forecasts are predictive medians."
        if pd.notna(held := own["coverage_90"]):
            yield f"Its 90% intervals held {held:.0%} of {wording.count(own['n'], 'outcome')}."
        if (rivals := rows.loc[rows["n"] == own["n"], "score"]).min() < own["score"]:
            yield f"The lowest error is that of {rivals.idxmin()}, {digits(rivals.min())}."
        squares = ((made["forecast"] - made["actual"]) ** 2).groupby(made["period"]).mean()
        worst = squares.nlargest(_FEW_PERIODS)
        is_dominated = worst.sum() > _MOST_OF_THE_LOSS * squares.sum()
        if is_dominated and len(squares) >= _ENOUGH_PERIODS and not terms.settings.samples:
            yield (
                f"Most of the squared error falls in {listing(sorted(worst.index))}, so distrust "
                "the tests, and score a sub-sample without those periods."
            )

    def tables(self, sample: str = "", title: str = "") -> Iterator[Table]:
        """The accuracy for each medium, and then the tables that are shown on request."""
        yield from (self._accuracy(title or "Accuracy", medium) for medium in ("page", "print"))
        yield self._details(title)
        terms, pairs = self.terms, self._data.rows("pairwise")
        within = f", sample {sample}" * bool(sample)
        if len(benchmarks := terms.settings.benchmarks) > 1 and len(pairs):
            name = "RMSFE" if terms.is_squared else f"Mean {terms.loss}"
            caption = f"{name} {terms.against} each benchmark's: {terms.better}."
            own = pairs[pairs["loss"] == terms.settings.loss]
            columns = {f"vs {name}": own[own["benchmark"] == name] for name in benchmarks}
            yield _gaps(f"Against each benchmark{within}", caption, pairs, columns, terms)
        if terms.shows("density"):
            title = f"Densities in sample {sample}," if sample else "Densities"
            yield from by_benchmark(title, _DENSITIES, pairs, DENSITY_LOSSES, terms)
        if terms.shows("direction"):
            yield self._direction(f"Direction{within}")

    def _accuracy(self, title: str, medium: Medium) -> Table:
        """One figure for each model and horizon. In print, the confidence set is in bold."""
        data, terms, scores, is_print = self._data, self.terms, self.rows, medium == "print"
        every, models = (list(scores[key].unique()) for key in ("horizon", "model"))
        few = [every[at] for at in wording.evenly_spread(len(every), _MOST_HORIZONS)]
        horizons, mark = (every, "") if is_print else (few, _IN_SET)
        is_relative, sizes = scores["relative"].notna().any(), scores.groupby("model")["n"].max()
        rows, bold = [[model, *[""] * len(horizons), str(sizes[model])] for model in models], []
        for own in scores[scores["horizon"].isin(horizons)].itertuples():
            row, column = models.index(own.model), 1 + horizons.index(own.horizon)
            number = terms.relative(own.relative) if is_relative else self._digits(own.score)
            is_in = pd.notna(own.included) and bool(own.included)
            rows[row][column] = mark * is_in + number + stars(own.p)
            bold += [(row, column)] * is_in
        caption = f"Each figure is a {terms.score}."
        if is_relative:
            errors = scores[scores["model"] == data.benchmark].set_index("horizon")["score"]
            figures = errors.reindex(horizons).map(self._digits)
            rows.append([f"Error of {data.benchmark}", *figures, ""])
            how = f"{'as a ratio to' if terms.is_ratio else 'less'} that of {data.benchmark}"
            caption = f"The {terms.score} {how}: {terms.better}. {terms.stars}"
        caption += f" {'Bold: in' if is_print else mark + 'In'} {terms.confidence_set}."
        some = " These are {} of the {} horizons; the CSV files have all."
        caption += wording.if_any_left(some, horizons, every)
        headers = [sentence_case(data.when(horizon)) for horizon in horizons]
        if len(horizons) >= _MOST_HORIZONS or is_print:
            headers, caption = horizons, f"{caption} {horizons[0]} is {data.when(horizons[0])}."
        headers, main = ["Model", *headers, "Outcomes"], models.index(data.headline)
        return Table(title, caption, headers, rows, "l", main, only=medium, bold=bold)

    def _details(self, title: str) -> Table:
        """Every score, for the terminal, where the page has charts. Only the first is explained."""
        terms, errors = self.terms, Digits(self.rows["rmsfe"].median())
        are_points = self.rows[["crps", "coverage_90"]].isna().all(axis=None)
        name = "RMSFE" if terms.is_squared else "Loss"
        forms: dict[str, Form] = {"horizon": str, "model": str, "n": str, "score": self._digits}
        forms |= {"bias": errors, "relative": terms.relative, "p": ".3f", "included": _yes_or_no}
        rows = cells(self.rows, **forms, crps=errors, coverage_90=".0%")
        headers = ["Horizon", "Model", "n", name, "Bias", "Relative", "DM p", "MCS", *_OF_RANGES]
        caption = (
            f"{f'Loss: {terms.score}. ' * (not terms.is_squared)}Bias: forecast less outcome. "
            f"Relative: {name} {terms.against} that of {self._data.benchmark}. "
            f"DM p: {terms.test} of equal {terms.loss}. MCS: in {terms.confidence_set}."
        )
        caption += "" if are_points else " In 90%: outcomes inside the 90% interval."
        caption = "" if title else caption
        table = Table(title, caption, headers, rows, "ll", grouped=True, only="terminal")
        return table.without(dict.fromkeys(_OF_RANGES, are_points))

    def _direction(self, title: str) -> Table:
        is_by_sign = self.terms.settings.direction == "sign"
        divide = "zero" if is_by_sign else "the newest published outcome"
        caption = (
            f"Right: forecasts on the same side of {divide} as the outcome. "
            "PT p: Pesaran-Timmermann test that this is more than luck."
        )
        headers = ["Horizon", "Model", "n", "Right", "PT p"]
        calls = {"n_directions": ".0f", "hit_rate": ".0%", "pt_pvalue": ".3f"}
        rows = cells(self.rows, horizon=str, model=str, **calls)
        return Table(title, caption, headers, rows, "ll", grouped=True, narrow=True)


def _yes_or_no(answer: bool) -> str:
    return MISSING if pd.isna(answer) else "yes" if answer else "no"


def in_words(difference: float, spec: str) -> str:
    return f"{abs(difference):{spec}} {'below' if difference < 0 else 'above'}"


def span_of(periods: pd.Series) -> str:
    return f"From {periods.iloc[0]} to {periods.iloc[-1]}"


def by_benchmark(
    title: str, caption: str, pairs: pd.DataFrame, losses: Sequence[Loss], terms: ScoreTerms
) -> Iterator[Table]:
    """A table for each benchmark, with the log score in its usual sign."""
    pairs = pairs[pairs["loss"].isin(losses)].assign(loss_difference=-pairs["loss_difference"])
    for benchmark, rows in pairs.groupby("benchmark", sort=False):
        parts = ((loss, rows[rows["loss"] == loss]) for loss in losses)
        columns = {_HEADERS.get(loss, "Loss"): own for loss, own in parts if len(own)}
        yield _gaps(f"{title} against {benchmark}", caption, rows, columns, terms)


def _gaps(title: str, caption: str, pairs: pd.DataFrame, parts: Tables, terms: ScoreTerms) -> Table:
    """A row for each horizon and model in `pairs`. Each of `parts` gives a gap and its p-value."""
    headers, caption = ["Horizon", "Model"], f"{caption} p: {terms.test}."
    rows = {keys: [*keys] for keys in by_horizon(pairs).set_index(["horizon", "model"]).index}
    for header, own in parts.items():
        found = {}
        for pair in own.itertuples():
            gap = pair.loss_difference if pair.loss == "log_score" else pair.relative_loss
            shown = terms.relative(gap**0.5 if pair.loss == "squared" else gap, loss=pair.loss)
            found[pair.horizon, pair.model] = shown, figure(getattr(pair, terms.pvalue), ".3f")
        rows = {keys: [*row, *found.get(keys, [MISSING] * 2)] for keys, row in rows.items()}
        headers += [header, "p"]
    return Table(title, caption, headers, [*rows.values()], "ll", grouped=True)


def by_horizon(rows: pd.DataFrame) -> pd.DataFrame:
    """With each horizon's rows together, and otherwise in their order."""
    return rows.iloc[pd.factorize(rows["horizon"])[0].argsort(kind="stable")]


def samples(terms: ScoreTerms, scores: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """The name and title of each sub-sample in which something was scored."""
    for name, sample in terms.settings.samples.items():
        without = f"without {','.join(sample.exclude)}" if sample.exclude else ""
        periods = f"{','.join(sample.include)} {without}".strip()
        if scores.loc[scores["sample"] == name, "n"].any():
            yield name, f"Sample {name}" + f" ({periods})" * (periods not in (name, ""))


def notes(data: ReportData, all_targets: bool = False) -> Iterator[Text]:
    """Why a score or a test is missing, and for which models."""
    read = data.tables.__getitem__ if all_targets else data.rows
    parts = {"": [read("accuracy"), read("mcs"), read("spa")]}
    if "sample_accuracy" in data.tables:
        tables = [read("sample_accuracy"), read("sample_mcs")]
        for name, _ in samples(ScoreTerms(data), tables[0]):
            parts[f"Sample {name}: "] = [table[table["sample"] == name] for table in tables]
    for prefix, tables in parts.items():
        rows = pd.concat(table[["model", "note"]] for table in tables)
        for note, same in rows[rows["note"] != ""].groupby("note", sort=False):
            yield Text(f"{prefix}{listing(same['model'].unique())}: {note}.")
