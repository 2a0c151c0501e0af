"""The kinds of model. A kind's module is imported only when a config names it."""

from importlib import import_module

from mfcast.models.base import Model

KINDS = {
    "sg_lasso": "sg_lasso.SgLasso",
    "startime": "startime.StarTime",
    "har": "har.Har",
    "bayes_mfvar": "bayes_mfvar.BayesMfvar",
    "latent_bvar": "latent_bvar.LatentBvar",
    "hier_mfvar": "hier_mfvar.HierMfvar",
    "var": "var.Var",
    "bvar": "bvar.Bvar",
    "bayes_midas": "bayes_midas.BayesMidas",
    "bma": "bma.Bma",
    "lasso": "elastic_net.Lasso",
    "elastic_net": "elastic_net.ElasticNet",
    "ridge": "ridge.Ridge",
    "umidas": "umidas.Umidas",
    "midas": "midas.Midas",
    "pca": "pca.Pca",
    "dfm": "dfm.Dfm",
    "ar": "ar.Ar",
    "random_walk": "naive.RandomWalk",
    "mean": "naive.Mean",
    "combination": "combination.Combination",
    "external": "external.External",
}


def model_class(kind: str) -> type[Model]:
    module, name = KINDS[kind].rsplit(".", 1)
    return getattr(import_module(f"mfcast.models.{module}"), name)
