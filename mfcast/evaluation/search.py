"""What a backtest says about a search: the worth of each category, and the luck of the winner."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from mfcast.columns import table_of
from mfcast.config.models import NOTHING, WITHOUT, Searches


def search_tables(
    forecasts: pd.DataFrame, searches: Searches, choosers: Mapping[str, Sequence[str]]
) -> dict[str, pd.DataFrame]:
    """`choosers` has the members of each combination that picks one of them."""
    if not searches and not choosers:
        return {}
    squares = forecasts.assign(square=(forecasts["forecast"] - forecasts["actual"]) ** 2)
    worth, hindsight = [], []
    for key, rows in squares.groupby(["target", "horizon"], sort=False):
        wide = rows.pivot(index="period", columns="model", values="square")
        for name, variants in searches.items():
            worth += [(name, *key, *row) for row in _worth(wide, variants)]
        for name, members in choosers.items():
            hindsight += [(name, *key, *row) for row in _hindsight(wide, name, members)]
    made = {"category_worth": worth, "hindsight": hindsight}
    return {name: table_of(name, rows) for name, rows in made.items() if rows}


def with_and_without(variants: Mapping[str, Mapping[str, str]]) -> dict[str, list[tuple[str, str]]]:
    """By what is left out: the pairs of a full variant and the one that differs only in that."""
    names = {frozenset(labels.items()): name for name, labels in variants.items()}
    pairs: dict[str, list[tuple[str, str]]] = {}
    for name, labels in variants.items():
        full = names.get(frozenset({**labels, WITHOUT: NOTHING}.items()))
        if full is not None and full != name:
            pairs.setdefault(labels[WITHOUT], []).append((full, name))
    return pairs


def _worth(
    squares: pd.DataFrame, variants: Mapping[str, Mapping[str, str]]
) -> Iterator[tuple[str, int, float, float, float]]:
    for category, pairs in with_and_without(variants).items():
        sides = zip(*pairs, strict=True)
        full, reduced = (squares.reindex(columns=list(names)).to_numpy() for names in sides)
        if (both := ~np.isnan(full + reduced)).any():
            with_it, without = np.sqrt([full[both].mean(), reduced[both].mean()])
            yield category, int(both.any(axis=1).sum()), with_it, without, _ratio(without, with_it)


def _hindsight(
    squares: pd.DataFrame, chooser: str, members: Sequence[str]
) -> Iterator[tuple[str, int, float, float, float]]:
    """Only a member that forecast every period that the chooser did can be the winner."""
    if chooser not in squares or not set(members) <= set(squares):
        return
    scored = squares.dropna(subset=chooser)
    rmsfes = np.sqrt(scored[list(members)].mean(skipna=False)).dropna()
    if not rmsfes.empty:
        honest, best = float(np.sqrt(scored[chooser].mean())), rmsfes.min()
        yield rmsfes.idxmin(), len(scored), honest, best, 1 - _ratio(best, honest)


def _ratio(above: float, below: float) -> float:
    return above / below if below else np.nan
