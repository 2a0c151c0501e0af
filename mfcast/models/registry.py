"""The kinds of model. A kind's module is imported only when a config names it.

Another package adds a kind with an entry point in the group `mfcast.kinds`.
"""

import sys
from collections.abc import Iterator, Mapping
from functools import lru_cache
from pkgutil import resolve_name

from mfcast.errors import ConfigError
from mfcast.models.base import Model

ENTRY_POINTS = "mfcast.kinds"

_BUILT_IN = {
    "sg_lasso": "regressions.lasso.SgLasso",
    "startime": "regressions.startime.model.StarTime",
    "har": "benchmarks.own_past.Har",
    "bayes_mfvar": "vars.bayes_mfvar.model.BayesMfvar",
    "latent_bvar": "vars.latent_bvar.LatentBvar",
    "hier_mfvar": "vars.hier_mfvar.model.HierMfvar",
    "var": "vars.var.Var",
    "bvar": "vars.bvar.Bvar",
    "bayes_midas": "bayesian_regressions.bayes_midas.BayesMidas",
    "bma": "bayesian_regressions.bma.Bma",
    "adaptive_bridge": "regressions.adaptive_bridge.model.AdaptiveBridge",
    "lasso": "regressions.lasso.Lasso",
    "elastic_net": "regressions.lasso.ElasticNet",
    "ridge": "regressions.ridge.Ridge",
    "umidas": "regressions.least_squares.Umidas",
    "midas": "regressions.midas.Midas",
    "pca": "regressions.least_squares.Pca",
    "quantile": "regressions.quantile.Quantile",
    "dfm": "factors.dfm.Dfm",
    "ar": "benchmarks.own_past.Ar",
    "random_walk": "benchmarks.own_past.RandomWalk",
    "mean": "benchmarks.own_past.Mean",
    "combination": "combining.combination.Combination",
    "bottom_up": "combining.bottom_up.BottomUp",
    "python": "regressions.python.Python",
    "external": "benchmarks.external.External",
}

# What runs when a config has no `models`; docs/accuracy.md gives the reasons and the evidence.
_BRIDGE = {"basis": "aggregate", "target_lags": "auto"}
_MIDAS = {"lags": "2p", "degree": 2, "target_lags": "auto"}

RECOMMENDED: dict[str, dict[str, object]] = {
    "ar": {"kind": "ar"},
    "bridge": {"kind": "adaptive_bridge"},
    "ridge": {"kind": "ridge", "ragged_edge": "joint", **_BRIDGE},
    "ridge_midas": {"kind": "ridge", "ragged_edge": "shift", **_MIDAS},
    "combined": {
        "kind": "combination",
        "members": ["bridge", "ridge", "ridge_midas"],
        "weights": {
            "bridge": {"default": 6, "monthly": 2, "far_ahead": 6},
            "ridge": {"default": 2, "monthly": 1, "far_ahead": 2},
            "ridge_midas": {"default": 1, "monthly": 2, "far_ahead": 1},
        },
        "give_way": 2,
        "intervals": "leader",
    },
}


class _Kinds(Mapping[str, str]):
    """Where each kind's class is. The built-in kinds come first, and cannot be replaced."""

    def __getitem__(self, kind: str) -> str:
        return _BUILT_IN[kind] if kind in _BUILT_IN else _plugins(*sys.path)[kind]

    def __iter__(self) -> Iterator[str]:
        return iter(_BUILT_IN | _plugins(*sys.path))

    def __len__(self) -> int:
        return len(_BUILT_IN | _plugins(*sys.path))


KINDS = _Kinds()


@lru_cache(maxsize=1)
def _plugins(*path: str) -> dict[str, str]:
    """The installed packages' kinds. They are looked up again if `path` has changed."""
    from importlib.metadata import entry_points

    return dict(sorted((entry.name, entry.value) for entry in entry_points(group=ENTRY_POINTS)))


def model_class(kind: str) -> type[Model]:
    if kind in _BUILT_IN:
        return resolve_name(":".join(f"mfcast.models.{_BUILT_IN[kind]}".rsplit(".", 1)))
    place, fix = KINDS[kind], "mend or uninstall the package that provides it."
    try:
        found = resolve_name(place)
    except Exception as error:
        cause = f"cannot load the kind `{kind}` from {place}: {type(error).__name__}: {error}."
        raise ConfigError(cause, fix=fix) from None
    if not (isinstance(found, type) and issubclass(found, Model)):
        raise ConfigError(f"the kind `{kind}` is {place}, which is not a Model.", fix=fix)
    return found
