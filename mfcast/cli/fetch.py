from mfcast.cli import options
from mfcast.cli.notes import notes
from mfcast.cli.options import Format
from mfcast.cli.running import print_results


def fetch(
    config: options.ConfigFile = "config.yaml",
    overrides: options.Set = None,
    output_format: options.OutputFormat = Format.TABLE,
    quiet: options.Quiet = False,
) -> None:
    """Download the config's series from their services into the local store.

    Example: mfcast fetch configs/us_gdp_realtime.yaml
    """
    import mfcast
    from mfcast.cli.views.data import show_fetched

    loaded = mfcast.load_config(config, overrides or ())
    with notes(quiet):
        results = mfcast.fetch(loaded)
    print_results(results, output_format, show_fetched)
