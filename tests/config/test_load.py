from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mfcast import ConfigError, load_config

HEAD = "data:\n  sources:\n    - path: a.csv\ntarget: gdp\n"  # four lines


@pytest.fixture
def load(tmp_path):
    def load(text, overrides=(), encoding="utf-8"):
        (tmp_path / "run.yaml").write_text(text, encoding=encoding)
        return load_config(tmp_path / "run.yaml", overrides)

    return load


@pytest.mark.parametrize(
    ("tail", "line", "words"),
    [
        ("models:\n  sg:\n    kind: sg_lasso\n    n_lgas: 4\n", 8, "did you mean `lags`"),
        ("models: {a: ar}\nseed: 1\nmodels: {b: ar}\n", 7, "also on line 5"),
        ("sampel: {}\n", 5, "did you mean `sample`"),
        ("models:\n  sg:\n    kind: sglasso\n", 7, "did you mean `sg_lasso`"),
        ("models:\n  sg: {lags: 3}\n", 6, "has no `kind`"),
        ("models:\n  lasso:\n    lags:\n      monthly: 0\n", 8, "a whole number from 1 to 5000"),
        ("models:\n  lasso: {basis: legandre}\n", 6, "did you mean `legendre`"),
        ("models:\n  lasso: {lambda: .nan}\n", 6, "give a number"),
        ("models:\n  lasso: {lambda: nan}\n", 6, "finite"),
        ("sample:\n  window: many\n", 6, "whole number"),
        ("sample:\n  start: 1985Q5\n", 6, "not a period"),
        ("sample:\n  exclude:\n    - 2019\n    - 2021..2020\n", 8, "ends before it starts"),
        ("backtest:\n  horizons: [2m, 3]\n", 6, "not a horizon"),
        ("backtest:\n  first: 2020\n  last: 2019\n", 6, "after its last"),
        ("evaluation:\n  benchmark: arr\n", 6, "did you mean `ar`"),
        ("backtest:\n  horizons: [2m, 1m\nseed: 1\n", 6, "not valid YAML"),
        ("sample:\n\twindow: 3\n", 6, "spaces"),
        ("sample: &a [*a]\n", 5, "alias"),
    ],
)
def test_a_fault_gets_its_file_line_and_fix(load, tail, line, words):
    with pytest.raises(ConfigError) as caught:
        load(HEAD + tail)

    assert f"run.yaml:{line}: " in str(caught.value)
    assert words in str(caught.value)


def test_required_keys(load):
    with pytest.raises(ConfigError, match="`target` is missing"):
        load("data: {sources: [a.csv]}")


def test_scalars_stay_as_written(load):
    config = load(HEAD + "models:\n  lasso: {predictors: [NO, 2020.10, 010], lambda: 1e-4}\n")

    assert config.models["lasso"].predictors == ("NO", "2020.10", "010")
    assert config.models["lasso"].lambdas == (1e-4,)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_saved_on_windows(load, encoding):
    text = HEAD.replace("gdp", "PIB_réel").replace("\n", "\r\n")

    assert load(text, encoding=encoding).target == ("PIB_réel",)


def test_a_config_pasted_from_a_web_page(load):
    assert load(HEAD.replace(" ", "\xa0")).data.sources[0].path == "a.csv"


def test_anchors_share_settings(load):
    models = load(HEAD + "models:\n  a: &a {kind: lasso, lags: 6}\n  b: {<<: *a, lags: 3}\n").models

    assert [(model.kind, model.lags) for model in models.values()] == [("lasso", 6), ("lasso", 3)]


def test_paths_start_at_the_config(load, tmp_path):
    assert load(HEAD).output_folder == tmp_path / "results" / "run"
    assert load(HEAD + "output: out").output_folder == tmp_path / "out"


def test_overrides(load):
    overrides = ["sample.window=40", "models.ar.order=2", "data.sources.0.release_lag=9"]

    config = load(HEAD, [*overrides, "backtest.horizons=[1m, -25d]"])

    assert (config.sample.window, config.models["ar"].order) == (40, 2)
    assert config.data.sources[0].release_lag == 9
    again = load_config(config, {"sample.window": None})
    assert (again.sample.window, again.backtest.horizons) == (None, ("1m", "-25d"))
    assert again.folder == config.folder


@pytest.mark.parametrize(
    "override", ["sample.windw=3", "sampel.window=3", "seed", "data.sources.4.x=1"]
)
def test_a_bad_override_is_named(load, override):
    with pytest.raises(ConfigError, match=f"^--set {override}: "):
        load(HEAD, [override])


KEYS = st.sampled_from(
    ["kind", "ar", "lasso", "lags", "window", "sources", "path", "first", "series"]
)
TREES = st.recursive(
    st.none() | st.sampled_from(["ar", "3", "x", "", "2019Q1"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=2),
)


@given(st.sampled_from(["data", "target", "sample", "models", "backtest", "output"]), TREES)
def test_any_shape_loads_or_is_explained(key, tree):
    with suppress(ConfigError):
        assert load_config({"data": {"sources": ["a.csv"]}, "target": "y", key: tree}).models


def test_accents_are_composed_and_mixed_encodings_are_named(tmp_path):
    path = tmp_path / "config.yaml"
    path.write_text("data: {sources: a.csv}\ntarget: Pra\u0308mie\n", encoding="utf-8")
    assert load_config(path).target == ("Prämie",)

    path.write_bytes(path.read_bytes() + b"# \xe4\n")
    with pytest.raises(ConfigError, match=":3: a stray byte is not valid utf-8"):
        load_config(path)
