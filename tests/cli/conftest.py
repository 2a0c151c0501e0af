import pytest

from tests.cli.unattended import start_backtest, tables, write_project


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The CSV files of the long backtest, from one process that nothing interrupts."""
    folder = write_project(tmp_path_factory.mktemp("undisturbed"))
    process = start_backtest(folder, "--jobs", "1")
    process.communicate()
    assert process.returncode == 0
    return tables(folder)


@pytest.fixture
def long_project(tmp_path):
    return write_project(tmp_path / "project")
