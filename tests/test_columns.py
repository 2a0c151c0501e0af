"""The declarations of the result tables, against what is written and read."""

import pytest

import mfcast
from mfcast.columns import TABLES, declare, result_table
from mfcast.columns.declaration import Columns
from mfcast.columns.forecasts import KEYS
from mfcast.models.base import Forecast, Model
from mfcast.predictive.distributions import Normal
from tests.economy import config_for, monthly_economy


class Outside(Model):
    kind: str = "outside"

    def forecast(self, task):
        return Forecast(Normal(1.0, 1.0), tables={"votes": {"series": ["010"], "code": ["007"]}})


def votes_read_back(folder):
    config = config_for(monthly_economy(months=60, predictors=1), {"mine": Outside()})
    mfcast.fit(config, output=folder, jobs=1)
    return mfcast.load_results(folder / "fit").votes[["series", "code"]].iloc[0].tolist()


def test_what_every_kind_and_command_writes_is_as_declared(written_columns):
    seen = set()
    for key, columns in written_columns.items():
        if not key.endswith(("run.json", "/data")):  # `data` prints a table, but writes no file
            table = result_table(key.split("/")[-1])
            seen.add(table.name)

            assert [name for name in columns if name not in table.types] == [], key
            assert [name for name in table.header if name not in columns] == [], key
    assert seen == set(TABLES)


def test_a_misspelt_table_is_an_error_with_a_suggestion():
    with pytest.raises(LookupError, match="did you mean `forecasts`"):
        result_table("forcasts")


def test_a_name_cannot_be_declared_twice():
    with pytest.raises(ValueError, match="`weights` is already declared"):
        declare("weights", "Other weights.", KEYS)


def test_a_built_in_kind_cannot_write_an_undeclared_table(monkeypatch, tmp_path):
    monkeypatch.delitem(TABLES, "tuning")
    config = config_for(monthly_economy(months=120, predictors=1), ["ridge"])

    with pytest.raises(LookupError, match="`tuning`"):
        mfcast.fit(config, output=tmp_path, jobs=1)
    assert list(tmp_path.rglob("*.csv")) == []


def test_an_outside_kind_may_leave_its_table_undeclared(tmp_path):
    assert votes_read_back(tmp_path) == ["010", 7]


def test_an_outside_kind_that_declares_its_table_gets_its_text_back(tmp_path):
    declare("votes", "A table of the test's own.", KEYS, Columns("series code", str, "Codes"))
    try:
        assert votes_read_back(tmp_path) == ["010", "007"]
    finally:
        del TABLES["votes"]
