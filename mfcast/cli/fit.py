from mfcast.cli import options
from mfcast.cli.running import run_command


def fit(
    config: options.ConfigFile = "config.yaml",
    vintage: options.Vintage = None,
    period: options.Period = None,
    models: options.Models = None,
    overrides: options.Set = None,
    output: options.Output = None,
    jobs: options.Jobs = None,
    no_cache: options.NoCache = False,
    no_report: options.NoReport = False,
    figures: options.Figures = None,
    excel: options.Excel = False,
    output_format: options.OutputFormat = options.Format.TABLE,
    quiet: options.Quiet = False,
    strict: options.Strict = False,
) -> None:
    """Estimate each model once, and show what it selected.

    Example: mfcast fit demo/config.yaml --models sg_lasso
    """
    run_command(**locals(), command="fit")
