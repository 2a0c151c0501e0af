"""The command line of a replication that has one simulation and one application."""

import argparse


def parse_options(authors: str, arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=f"Rerun the results of {authors}.")
    parser.add_argument("--only", choices=["simulation", "application"])
    parser.add_argument("--quick", action="store_true", help="a few replications and quarters")
    return parser.parse_args(arguments)
