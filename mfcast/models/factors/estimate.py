"""From settings to an estimated factor model: its series, blocks, aggregation and parameters."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, model_validator

from mfcast.arrays import Bools, Floats
from mfcast.design.monthly.factor_grid import MonthlyGrid, build_monthly_grid
from mfcast.design.stacked.settings import ScreenedPredictors
from mfcast.errors import FitError, suggest
from mfcast.models.factors.em import (
    EmResult,
    FactorStructure,
    block_components,
    maximise_likelihood,
    starting_values,
)
from mfcast.models.factors.smoother import FactorData
from mfcast.models.task import Task
from mfcast.notices import Notice, Topic, unconverged
from mfcast.panel.panel import Panel
from mfcast.panel.releases import series_matching, suggest_entry
from mfcast.panel.series import SeriesInfo
from mfcast.prepare.profile import (
    Aggregation,
    aggregation_weights,
    is_persistent,
    span_of,
    usual_aggregation,
)
from mfcast.settings import PerSeries, Several, for_series, invalid, number_or_word

_LONGEST = 14  # the months in a quarter's growth on the year
_EVERY_SERIES, _ONLY_BLOCK = "all", "global"
FactorCount = Annotated[
    int | str,
    number_or_word(
        Annotated[int, Field(ge=1, le=20)],
        Literal["auto"],
        "a number of factors",
        "write a whole number from 1 to 20, or `auto`.",
    ),
]


class FactorSettings(ScreenedPredictors):
    max_predictors: int = Field(
        20,
        ge=1,
        description="Without `predictors`, keep at most this many series, besides those that a "
        "block names.",
    )
    factors: PerSeries[FactorCount] | None = Field(
        None,
        description="The number of factors in each block, or a map from block to number. `auto` "
        "chooses by Bai and Ng's criterion. Omitted: `auto`, or with `blocks`, 1.",
    )
    factor_order: int = Field(2, ge=1, le=12, description="The order of their VAR, in months.")
    idiosyncratic_ar1: bool | None = Field(
        None,
        description="Give each series an AR(1) error. Omitted: only the target has one, and only "
        "if it is persistent, as a level or a rate on the year is.",
    )
    max_iterations: int = Field(200, ge=2, description="The most EM steps.")
    tolerance: float = Field(
        1e-4, gt=0, description="EM stops when the log likelihood gains less than this share."
    )
    refit_every: int = Field(
        4,
        ge=1,
        description="Re-estimate every this many periods. With 4, a quarterly model is "
        "re-estimated in each first quarter, and in between only the smoother runs.",
    )
    blocks: dict[str, Several[str]] | None = Field(
        None,
        description="Each block's series, categories or patterns, or `all`. Omitted: one block "
        "of all series.",
    )
    aggregation: PerSeries[Aggregation] | None = Field(
        None,
        description="How the target or a quarterly series follows from its months: `triangular`, "
        "`average`, `last`, `second_difference` or `yearly`. Omitted: by its transform.",
    )

    @model_validator(mode="after")
    def _check_blocks(self) -> Self:
        for block, entries in self.block_entries.items():
            if not entries:
                fix = "list its series or categories, or write `all`."
                raise invalid(f"the block `{block}` is empty.", fix, ("blocks", block))
        for block in self.factors if isinstance(self.factors, dict) else ():
            if block not in (*self.block_entries, "default"):
                fix = suggest(block, self.block_entries)
                raise invalid(f"there is no block `{block}`.", fix, ("factors", block))
        return self

    @property
    def block_entries(self) -> dict[str, tuple[str, ...]]:
        return self.blocks or {_ONLY_BLOCK: (_EVERY_SERIES,)}

    def factor_count(self, block: str) -> int | None:
        """None if the criterion is to choose."""
        given, usual = self.factors, 1 if self.blocks else None
        count = given.get(block, given.get("default")) if isinstance(given, dict) else given
        count = count or usual
        return count if isinstance(count, int) else None


@dataclass(frozen=True, eq=False)
class FactorEstimate:
    """`names` are in the grid's order, and `period` is that for which it was estimated.

    `aggregations` has the latent series, which are the target and the quarterly ones, and
    `weights` has theirs by column.
    """

    names: list[str]
    n_candidates: int
    centre: Floats
    scale: Floats
    aggregations: dict[str, Aggregation]
    weights: dict[int, Floats]
    factor_names: list[str]
    loads: Bools
    em: EmResult
    period: int
    notices: tuple[Notice, ...]

    @classmethod
    def of(cls, settings: FactorSettings, task: Task) -> "FactorEstimate":
        panel = task.panel
        candidates = settings.predictor_names(panel, panel.target)
        blocks, named = _block_members(settings, panel, [*candidates, panel.target])
        candidates = [
            name for name in candidates if any(name in block for block in blocks.values())
        ]
        grid, notices = _usable_grid(settings, task, candidates, named)
        members = _usable_blocks(settings, grid, blocks, notices)

        window = grid.training().values
        centre, scale = np.nanmean(window, axis=0), np.nanstd(window, axis=0)
        values, monthly = (window - centre) / scale, slice(grid.n_monthly)
        components = block_components(
            values[:, monthly],
            [member[monthly] for member in members.values()],
            list(map(settings.factor_count, members)),
        )
        counts, factors = [block.shape[1] for block in components], np.hstack(components)
        at = grid.names.index(grid.target)
        has_ar1: bool | Bools | None = settings.idiosyncratic_ar1
        if has_ar1 is None:
            has_ar1 = (np.arange(centre.size) == at) & _moves_slowly(values[:, at])
        structure = FactorStructure(
            np.column_stack(list(members.values())).repeat(counts, axis=1),
            np.arange(len(counts)).repeat(counts),
            settings.factor_order,
            has_ar1,
        )

        aggregations, weights = {}, {}
        for column in sorted({at, *range(grid.n_monthly, centre.size)}):
            series = panel[grid.names[column]]
            months = 12 // series.frequency.per_year
            usual = _likeliest_aggregation(series.info, months, values[:, column], factors)
            chosen = for_series(settings.aggregation, series.name, series.frequency, usual)
            aggregations[series.name], weights[column] = chosen, aggregation_weights(chosen, months)
        data = FactorData.with_lead(values, weights)
        factors = np.pad(factors, ((data.lead, 0), (0, 0)), constant_values=np.nan)
        start = starting_values(data, structure, factors)
        em = maximise_likelihood(
            data, structure, start, settings.max_iterations, settings.tolerance
        )
        if not em.converged:
            notices.append(unconverged(task.model_name))
        factor_names = [
            block if count == 1 else f"{block} {number + 1}"
            for block, count in zip(members, counts, strict=True)
            for number in range(count)
        ]
        return cls(
            grid.names,
            len(candidates) + 1,
            centre,
            scale,
            aggregations,
            weights,
            factor_names,
            structure.loads,
            em,
            panel.period,
            tuple(notices),
        )


def _block_members(
    settings: FactorSettings, panel: Panel, names: list[str]
) -> tuple[dict[str, set[str]], set[str]]:
    """Each block's series, and those that a block names rather than takes in with `all`."""

    def matching(entry: str, block: str) -> set[str]:
        if not (found := set(series_matching([entry], panel))):
            cause = f"`{entry}` in the block `{block}` is no series or category"
            raise FitError(f"{cause}; {suggest_entry(entry, panel).rstrip('.')}")
        return found

    blocks, named = {}, set()
    for block, entries in settings.block_entries.items():
        listed = {name for e in entries if e != _EVERY_SERIES for name in matching(e, block)}
        blocks[block] = set(names) if _EVERY_SERIES in entries else listed
        named |= listed
    if not any(panel.target in members for members in blocks.values()):
        blocks = {block: members | {panel.target} for block, members in blocks.items()}
    return blocks, named


def _usable_grid(
    settings: FactorSettings, task: Task, candidates: list[str], exempt: set[str]
) -> tuple[MonthlyGrid, list[Notice]]:
    grid, notices = build_monthly_grid(task.panel, task.sample, candidates).usable()
    n_open = len(set(grid.names) - exempt - {grid.target})
    if settings.predictors is None and n_open > settings.max_predictors:
        grid = grid.screened(settings.max_predictors, exempt)
        text = f"kept the {len(grid.names) - 1} predictors closest to {grid.target}"
        notices.append(Notice(Topic.MODEL, f"{text} in the training window", task.model_name))
    return grid, notices


def _usable_blocks(
    settings: FactorSettings, grid: MonthlyGrid, blocks: dict[str, set[str]], notices: list[Notice]
) -> dict[str, Bools]:
    """Each block's columns. One that has too few monthly series is dropped, with a notice."""
    members = {}
    for block, names in blocks.items():
        member = np.array([name in names for name in grid.names])
        if member[: grid.n_monthly].sum() >= (settings.factor_count(block) or 1):
            members[block] = member
        else:
            text = "block dropped, as it has fewer monthly or faster series than factors"
            notices.append(Notice(Topic.DROPPED, text, block))
    if not any(member[grid.names.index(grid.target)] for member in members.values()):
        count = settings.factor_count(next(b for b in blocks if grid.target in blocks[b])) or 1
        raise FitError(
            f"{count} factors need as many monthly or faster series"
            if count > 1
            else "a factor needs a monthly or faster series"
        )
    return members


def _moves_slowly(values: Floats) -> bool:
    """For a column of the grid, in which a quarterly series has gaps between its values."""
    return bool(is_persistent(values[~np.isnan(values), None])[0])


def _likeliest_aggregation(
    info: SeriesInfo, months: int, values: Floats, factors: Floats
) -> Aggregation:
    """By the transform, and where that leaves two ways open, by which the factors explain better.

    `values` are standardised and `factors` are monthly; both have a row per month of the grid.
    """
    usual, seen = usual_aggregation(info, _moves_slowly(values)), ~np.isnan(values)
    if usual != "average" or span_of(info) == "level":
        return usual
    padded = np.pad(np.nan_to_num(factors), ((_LONGEST - 1, 0), (0, 0)))
    windows, y = sliding_window_view(padded, _LONGEST, axis=0)[seen], values[seen]

    def unexplained(aggregation: Aggregation) -> float:
        weights = aggregation_weights(aggregation, months)
        X = windows[..., -weights.size :] @ weights
        return float(np.sum((y - X @ np.linalg.lstsq(X, y, rcond=None)[0]) ** 2))

    other: Aggregation = "yearly" if span_of(info) == "year" else "triangular"
    return usual if unexplained(usual) <= unexplained(other) else other
