from mfcast.cli import options
from mfcast.cli.running import run_command


def backtest(
    config: options.ConfigFile = "config.yaml",
    measure: options.Measure = None,
    models: options.Models = None,
    overrides: options.Set = None,
    output: options.Output = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    no_cache: options.NoCache = False,
    no_report: options.NoReport = False,
    figures: options.Figures = None,
    excel: options.Excel = False,
    output_format: options.OutputFormat = options.Format.TABLE,
    quiet: options.Quiet = False,
    strict: options.Strict = False,
) -> None:
    """Forecast from each past origin, and score the models.

    Example: mfcast backtest demo/config.yaml --jobs 4
    """
    run_command(**locals(), command="backtest")
