"""What was written against a released version keeps working: additions pass, removals fail."""

import json
from importlib import import_module
from importlib.util import find_spec

import numpy as np
import pytest

import mfcast
from mfcast import moved
from mfcast.commands.run import load_data
from mfcast.engine.inputs import RunInputs
from mfcast.results.history import settings_id
from tests import released_interface as interface
from tests.economy import config_for, monthly_economy

RELEASED = json.loads((interface.STORED / "interface_1.json").read_text())


def missing(released, present):
    return [f"{key}: {one}" for key in released for one in released[key] if one not in present[key]]


def test_public_names_remain():
    assert [name for name in RELEASED["names"] if not hasattr(mfcast, name)] == []


def test_functions_keep_their_arguments_positions_and_defaults():
    present = interface.functions()

    assert missing(RELEASED["functions"], present) == []
    for name, arguments in RELEASED["functions"].items():
        positional = [one for one in arguments if one[1] == "POSITIONAL_OR_KEYWORD"]
        assert present[name][: len(positional)] == positional


def test_commands_keep_their_flags():
    assert missing(RELEASED["flags"], interface.flags()) == []


def test_config_keys_and_their_words_remain():
    assert set(RELEASED["config_keys"]) - set(interface.config_keys()) == set()


def test_results_keep_their_tables_and_columns(written_columns):
    assert missing(RELEASED["columns"], written_columns) == []


@pytest.mark.parametrize(
    "pinned",
    RELEASED["history_settings"],
    ids=lambda pinned: list(pinned["overrides"]["models"].values())[-1]["kind"],
)
def test_recorded_nowcasts_are_still_found_by_their_settings(pinned):
    config = mfcast.load_config(interface.STORED / "config.yaml", pinned["overrides"])
    releases, _ = load_data(config)
    inputs = RunInputs(releases, config.models_and_members, config.sample, config.seed)

    assert settings_id(inputs, list(config.models)[-1], config.target[0]) == pinned["settings"]


def test_modules_are_found_at_their_old_paths():
    for old, new in moved.NEW_PATHS.items():
        assert find_spec(old) and find_spec(new), old
    assert import_module("mfcast.runs.results").Results is mfcast.Results
    assert import_module("mfcast.runs.nowcast").fit is mfcast.fit
    for old, renamed in moved._RENAMED.items():
        assert [name for name in renamed if not hasattr(import_module(f"mfcast.{old}"), name)] == []
    assert import_module("mfcast.runs.study").Study is RunInputs


def test_a_kind_written_for_the_released_layout_runs():
    from mfcast.design.lags import training_periods
    from mfcast.models.distributions import Normal

    from mfcast.models.base import Forecast, Model, Task

    class Median(Model):
        kind: str = "median"

        def forecast(self, task: Task) -> Forecast:
            periods = training_periods(task.panel, task.sample, fewest=3)
            return Forecast(Normal(np.median(task.panel["gdp"].at(periods)), 1.0))

    frame = monthly_economy()

    results = mfcast.nowcast(config_for(frame, {"m": Median()}))

    assert results["forecast"].tolist() == [frame["gdp"].median()]


def test_bridged_lags_takes_an_autoregression_and_gives_both_versions():
    cohort = import_module("mfcast.design.cohort").Cohort(0, np.arange(8.0)[None])
    edge = import_module("mfcast.design.edge")
    halving = edge.Autoregressions(np.zeros(1), np.full((1, 1), 0.5))

    known, seen = edge.bridged_lags(cohort, halving, np.array([5, 8]), np.array([4, 7]), 2)

    assert known.tolist() == [[[5.0, 4.0], [3.5, 7.0]]]
    assert seen.tolist() == [[[2.0, 4.0], [3.5, 7.0]]]
