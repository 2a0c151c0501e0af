"""A grid of economies with known answers: each gets its answer, or a warning that says why not."""

from itertools import product

import pytest

import mfcast
from mfcast.models.registry import RECOMMENDED, model_class
from tests.known_answers import CALENDARS, FLAWS, HORIZONS, TARGETS, known_economy
from tests.models.quick_settings import ESTIMATED_KINDS, quick_settings

CELLS = list(enumerate(product(CALENDARS, TARGETS, HORIZONS, FLAWS)))
KINDS = [kind for kind in ESTIMATED_KINDS if model_class(kind).role == "model"]


def ids(cells):
    return ["-".join(cell) for _, cell in cells]


def answer(economy, models):
    results = mfcast.fit(economy.config | {"models": models}, jobs=1, **economy.asked)
    return results.forecasts.iloc[-1], {warning.topic: warning.text for warning in results.warnings}


# Every flaw meets every calendar, target and horizon, though not in every combination of those.
SOME = [(seed, cell) for seed, cell in CELLS if (seed + seed // 6 + seed // 72) % 2 == 0]


@pytest.mark.parametrize(("seed", "cell"), SOME, ids=ids(SOME))
def test_the_default_finds_the_answer(seed, cell):
    economy = known_economy(*cell, seed)

    row, topics = answer(economy, RECOMMENDED)

    if cell[-1] == "none":
        assert not topics
    if cell[-1] == "rebasing":
        assert topics.keys() & {"outlier", "extrapolating"}
        return
    # Estimating on 90 to 1,500 periods adds to the noise that the true process has.
    noise = economy.sd + 0.15 * economy.target_sd
    assert row["forecast"] == pytest.approx(economy.mean, abs=1.25 * noise)
    assert 0.5 * economy.sd < row["sd"] < 2 * noise


@pytest.mark.parametrize("n_leaping", [1, 3])
def test_a_levels_leap_is_done_without_unless_others_share_it(n_leaping):
    economy = known_economy("quarterly", "level", "two ahead", "none", 137)
    indicators = next(s["frame"] for s in economy.config["data"]["sources"] if "a" in s["frame"])
    indicators.iloc[-1, :n_leaping] *= 3

    row, topics = answer(economy, {"m": {"kind": "adaptive_bridge"}})

    assert ("outlier" in topics) == (n_leaping == 1)
    assert (abs(row["forecast"] - economy.mean) < economy.sd) == (n_leaping == 1)


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_does_without_a_newest_value_on_a_new_base(kind):
    economy = known_economy("quarterly", "level", "nowcast", "rebasing", 5)

    row, topics = answer(economy, {kind: quick_settings(kind)})

    assert "outlier" in topics
    assert abs(row["forecast"] - economy.mean) < 3 * row["sd"]


SLOW_TARGETS = [(seed, cell) for seed, cell in CELLS if cell[0] in ("quarterly", "monthly")]


@pytest.mark.parametrize(("seed", "cell"), SLOW_TARGETS, ids=ids(SLOW_TARGETS))
def test_each_kind_in_turn_has_the_answer_in_its_range(seed, cell):
    economy, kind = known_economy(*cell, seed), KINDS[(seed + seed // len(KINDS)) % len(KINDS)]

    row, topics = answer(economy, {kind: quick_settings(kind)})

    assert row["status"] == "ok", kind
    if cell[-1] == "rebasing":
        assert topics.keys() & {"outlier", "extrapolating"}, kind
        return
    assert abs(row["forecast"] - economy.mean) < 3 * row["sd"], kind
    is_said_to_be_wide = "far wider" in topics.get("model", "")
    assert row["sd"] < 3.5 * max(economy.target_sd, economy.sd) or is_said_to_be_wide, kind
