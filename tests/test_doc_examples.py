"""Runs the reference pages' commands and configs, on a slice of the bundled data."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml

import mfcast
from mfcast.models.registry import RECOMMENDED
from scripts.update_guides import PAGES as GUIDES
from tests.economy import monthly_economy

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
REFERENCE = [page for page in PAGES if page not in GUIDES]  # test_guides.py follows the others
FEW = ["GDPC1", "INDPRO", "PAYEMS", "RETAILx", "HOUST", "UNRATE"]
# Stand-ins for the series that the pages name and the bundled data lacks.
SHARES = {"consumption": 0.6, "investment": 0.2, "exports": 0.1, "imports": 0.1, "government": 0.2}
MONTHLY = {
    "retail_sales": "RETAILx",
    "orders": "INDPRO",
    "construction": "HOUST",
    "goods_exports": "INDPRO",
    "goods_imports": "RETAILx",
    "NFCI": "UNRATE",
}
STAND_INS = {
    name: {"formula": f"{share} * GDPC1", "transform": "pct_annualized"}
    for name, share in SHARES.items()
} | {name: {"formula": f"1 * {like}", "transform": "log_diff"} for name, like in MONTHLY.items()}
# Their commands set up a checkout, measure for minutes, or are run against mocks elsewhere.
NOT_RUN = re.compile(r"scripts[/.]|pip install|mfcast fetch")


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)
    return [(language, text) for language, text in found if language in languages]


def runnable(page):
    found = blocks(page, "sh", "python")
    return [
        (kind, text) for kind, text in found if not NOT_RUN.search(text) and "SLURM" not in text
    ]


def few_series():
    source = {"path": ROOT / "data/us_macro.csv.gz", "catalog": ROOT / "data/us_macro_series.csv"}
    return {"data": {"sources": [source | {"series": FEW}]}, "target": "GDPC1"}


def shorten(config):
    """The same keys, with less to compute."""
    tree = yaml.safe_load(config.read_text())
    if tree["target"] == "GDPC1":
        tree["data"]["sources"][0]["series"] = FEW
        tree["backtest"]["first"] = "2018Q1"
    else:
        tree["backtest"]["first"] = "2024-12-20"
    config.write_text(yaml.safe_dump(tree, sort_keys=False))


@pytest.fixture
def fitter(tmp_path):
    """A folder with the files that the pages speak of."""
    for folder in ("configs", "data"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    mfcast.init(tmp_path)
    for name in ("config.yaml", "configs/us_gdp.yaml", "configs/volatility.yaml"):
        shorten(tmp_path / name)
    economy = monthly_economy().rename(columns={"gdp": "GDP"})
    economy[["GDP"]].dropna().to_excel(tmp_path / "gdp.xlsx", sheet_name="Quarterly")
    economy.drop(columns="GDP").to_csv(tmp_path / "monthly.csv")
    quarters = {"period": pd.period_range("2018Q1", periods=16, freq="Q"), "actual": range(16)}
    models = (pd.DataFrame(quarters).assign(model=n, forecast=len(n)) for n in ("survey", "own"))
    pd.concat(models).to_csv(tmp_path / "forecasts.csv", index=False)
    return tmp_path


def script(page):
    lines = ["set -eo pipefail", f'mfcast() {{ "{sys.executable}" -m mfcast "$@"; }}']
    preamble = "import mfcast, pandas\nframe = pandas.read_csv('forecasts.csv')\n"
    for language, text in runnable(page):
        if language == "python":
            text = f"\"{sys.executable}\" - <<'END'\n{preamble * ('frame' in text)}{text}END"
        lines.append(text)
    if "demo/" in "".join(lines):
        lines.insert(2, "mkdir demo; cp -r config.yaml data demo/")
    return "\n".join(lines)


@pytest.mark.parametrize("page", [p for p in REFERENCE if runnable(p)], ids=lambda page: page.name)
def test_the_commands_run(fitter, page):
    commands = script(page)
    if os.name != "posix" or ("jq " in commands and not shutil.which("jq")):
        pytest.skip("needs bash and jq")
    if "--from" in commands and "mfcast init" in commands:
        (fitter / "config.yaml").unlink()

    done = subprocess.run(["bash", "-c", commands], cwd=fitter, capture_output=True, text=True)

    assert done.returncode == 0, done.stderr
    assert done.stdout


def configs():
    for page in PAGES:
        written = page.read_text(encoding="utf-8")
        for number, (_, text) in enumerate(blocks(page, "yaml")):
            is_saved_by_a_guide = f"-->\n```yaml\n{text}" in written
            if (tree := yaml.safe_load(text)) and not is_saved_by_a_guide:
                yield pytest.param(tree, id=f"{page.name}-{number}")


@pytest.mark.parametrize("tree", list(configs()))
def test_the_configs_load_and_their_models_run(tree, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("our_forecasts.csv").write_text(
        "source,made_on,target_quarter,value\nx,2019-11-01,2019Q4,2"
    )
    base = few_series() | {"sample": {"window": 60}}
    base["data"]["series"] = {
        n: stand_in for n, stand_in in STAND_INS.items() if n in str(tree.get("models"))
    }

    config = mfcast.load_config(base | tree | {"data": base["data"] | tree.get("data", {})})

    assert set(tree) <= config.model_fields_set
    if list(tree) == ["models"]:
        assert set(mfcast.nowcast(config, vintage="2019-11-15", jobs=1)["status"]) == {"ok"}


def test_the_documented_recommended_set_is_the_one_that_runs():
    [(_, text)] = blocks(ROOT / "docs/accuracy.md", "yaml")

    assert yaml.safe_load(text)["models"] == RECOMMENDED


@pytest.mark.parametrize("file", sorted((ROOT / "configs").glob("*.yaml")), ids=lambda f: f.name)
def test_the_bundled_configs_load_and_those_on_files_run(file):
    config = mfcast.load_config(file)

    assert config.output_folder.resolve().parent == ROOT / "results"
    if file.name not in ("us_gdp.yaml", "papers.yaml") and all(  # the guides run those
        source.path and (config.folder / source.path).exists() for source in config.data.sources
    ):
        assert set(mfcast.nowcast(config, jobs=1)["status"]) == {"ok"}
