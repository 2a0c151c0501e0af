"""Every kind, alone and so as the headline, through every command and output format."""

import io
import json

import pandas as pd
import pytest

import mfcast
from mfcast.cli.running import Format, print_results
from tests.economy import config_for, monthly_economy
from tests.models.quick_settings import ESTIMATED_KINDS, quick_settings

FRAME = monthly_economy(months=144, predictors=2)
DAY = "2011-11-20"
COMMANDS = {
    "fit": {"vintage": DAY},
    "nowcast": {"vintage": DAY, "through": "2012Q1"},
    "news": {"start": "2011-11-01", "end": DAY},
    "upcoming": {"vintage": DAY, "days": 20},
    "track": {"vintage": "2011-10-20", "last": 1},
    "backtest": {},
}


@pytest.mark.parametrize("kind", ESTIMATED_KINDS)
def test_a_kind_goes_through_every_command_and_format(kind, tmp_path, capfd):
    backtest = {"first": "2011Q3", "horizons": "0d"}
    config = config_for(FRAME, {kind: quick_settings(kind)}, backtest=backtest)

    for command, options in COMMANDS.items():
        # Charts take most of the time, and a kind's own are those of `fit`.
        files = {"output": tmp_path, "excel": True} if command == "fit" else {}
        results = getattr(mfcast, command)(config, jobs=1, **options, **files)

        printed = {}
        for output_format in Format:
            print_results(results, output_format)
            printed[output_format] = capfd.readouterr().out
        assert "failed" not in {warning.topic for warning in results.warnings}, command
        assert "gdp" in printed[Format.TABLE], command
        assert " nan" not in printed[Format.TABLE].lower(), command
        from_csv = pd.read_csv(io.StringIO(printed[Format.CSV]))
        assert len(from_csv) == len(json.loads(printed[Format.JSON])) == len(results), command
    assert kind in (tmp_path / "fit/report.html").read_text(encoding="utf-8")
    sheet = pd.read_excel(tmp_path / "fit/results.xlsx", "forecasts", engine="openpyxl")
    assert sheet["model"].tolist() == [kind]
