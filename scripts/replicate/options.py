"""The command line that all replications share."""

import argparse
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from scripts.reference_data import SKIPPED, reference_folder


@dataclass(frozen=True)
class Options:
    quick: bool = False
    replications: int | None = None
    designs: tuple[str, ...] = ()

    def runs(self, usual: int, quick: int = 2) -> int:
        return self.replications or (quick if self.quick else usual)

    def among(self, designs: Iterable[str]) -> list[str]:
        """The chosen designs: by default all, or the first in a quick run."""
        known = list(designs)
        if self.designs:
            return [design for design in known if design in self.designs]
        return known[:1] if self.quick else known


@dataclass(frozen=True)
class Part:
    title: str
    table: Callable[[Options], pd.DataFrame]
    needs_reference_data: bool = False


def reference_path(name: str) -> Path:
    return (reference_folder() or Path()) / "data" / name


def run_parts(
    authors: str, parts: Mapping[str, Part], designs: Collection[str], arguments: list[str] | None
) -> None:
    parser = argparse.ArgumentParser(description=f"Rerun the results of {authors}.")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; default: all")
    parser.add_argument("--only", choices=list(parts), help="the same as naming one part")
    parser.add_argument("--quick", action="store_true", help="one design, few runs and periods")
    parser.add_argument("--replications", type=int, help="of each simulated design")
    parser.add_argument(
        "--designs",
        nargs="+",
        choices=list(designs),
        default=(),
        metavar="NAME",
        help=f"any of {', '.join(designs)}",
    )
    given = parser.parse_args(arguments)
    if not set(given.parts) <= set(parts):
        parser.error(f"the parts are {', '.join(parts)}")
    if given.replications is not None and given.replications < 2:
        parser.error("a Monte Carlo error takes at least 2 replications")
    options = Options(given.quick, given.replications, tuple(given.designs))
    for name in [*given.parts, *filter(None, [given.only])] or parts:
        part = parts[name]
        if part.needs_reference_data and reference_folder() is None:
            print(f"{part.title}: {SKIPPED}\n")
        elif len(table := part.table(options)):
            text = table.to_string(index=False, float_format="{:.4g}".format, na_rep="")
            print(f"{part.title}\n{text}\n", flush=True)


def sources_of(*frames: pd.DataFrame) -> list[dict[str, object]]:
    """As in the papers, each value is known at the end of its period, and keeps its seasons."""
    return [{"frame": frame, "release_lag": 0, "adjust": "none"} for frame in frames]
