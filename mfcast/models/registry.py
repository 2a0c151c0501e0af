"""The kinds of model. A kind's module is imported only when a config names it."""

from importlib import import_module

from mfcast.models.base import Model

KINDS = {
    "sg_lasso": "regressions.sg_lasso.SgLasso",
    "startime": "regressions.startime.model.StarTime",
    "har": "benchmarks.har.Har",
    "bayes_mfvar": "vars.bayes_mfvar.model.BayesMfvar",
    "latent_bvar": "vars.latent_bvar.model.LatentBvar",
    "hier_mfvar": "vars.hier_mfvar.model.HierMfvar",
    "var": "vars.var.Var",
    "bvar": "vars.bvar.Bvar",
    "bayes_midas": "bayesian_regressions.bayes_midas.BayesMidas",
    "bma": "bayesian_regressions.bma.Bma",
    "adaptive_bridge": "regressions.adaptive_bridge.model.AdaptiveBridge",
    "lasso": "regressions.elastic_net.Lasso",
    "elastic_net": "regressions.elastic_net.ElasticNet",
    "ridge": "regressions.ridge.Ridge",
    "umidas": "regressions.umidas.Umidas",
    "midas": "regressions.midas.Midas",
    "pca": "regressions.pca.Pca",
    "quantile": "regressions.quantile.Quantile",
    "dfm": "factors.dfm.Dfm",
    "ar": "benchmarks.ar.Ar",
    "random_walk": "benchmarks.naive.RandomWalk",
    "mean": "benchmarks.naive.Mean",
    "combination": "combining.combination.Combination",
    "bottom_up": "combining.bottom_up.BottomUp",
    "external": "benchmarks.external.External",
}


def model_class(kind: str) -> type[Model]:
    module, name = KINDS[kind].rsplit(".", 1)
    return getattr(import_module(f"mfcast.models.{module}"), name)
