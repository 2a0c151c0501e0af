"""The module paths of 0.1.0, such as `mfcast.models.ridge`, still lead to those modules."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# By old and new package: the modules that moved, written `old>new` where the name changed too.
_MOVES = {
    ("runs", "commands"): (
        "run origins health backtest evaluate fetch data init proposal kinds report "
        "maintenance>cache"
    ),
    ("runs", "commands.nowcast"): (
        "nowcast observed news_path>moves news_annual>annual news_scenario>scenario"
    ),
    ("runs", "commands.news"): ("news news_values>surprises"),
    ("runs", "results"): ("results tables formats writing report_files history"),
    ("runs", "engine"): (
        "study>inputs loop fitting news_stages>replay workers cluster cache encoding "
        "fingerprints remembered>cached_tests"
    ),
    ("runs", ""): ("folders>files"),
    ("reports", "reports.render"): ("drawing workbook"),
    ("models", "predictive"): ("distributions"),
    ("models", "models.benchmarks"): ("ar har naive external"),
    ("models", "models.regressions"): (
        "linear umidas midas pca penalised tuning ridge elastic_net sg_lasso sparse_paths"
    ),
    ("models", "models.regressions.startime"): (
        "startime>model startime_groups>groups startime_search>search"
    ),
    ("models", "models.bayesian_regressions"): (
        "bayes_midas bma grouped_posterior grouped_regression"
    ),
    ("models", "models.samplers"): ("sampling>settings convergence"),
    ("models", "models.vars"): (
        "var bvar var_conditioning>conditioning var_covariance>covariance "
        "var_intervals>intervals var_penalised>penalised var_results>results var_tuning>tuning"
    ),
    ("models", "models.vars.hier_mfvar"): ("hier_mfvar>model var_indicator>indicator"),
    ("models", "models.vars.bayes_mfvar"): (
        "bayes_mfvar>model dampened_posterior>posterior dampened_query>query"
    ),
    ("models", "models.vars.latent_bvar"): ("latent_bvar>model latent_posterior>posterior"),
    ("models", "models.factors"): ("dfm"),
    ("models", "models.combining"): ("combination pooling"),
    ("design", "design.lagged"): (
        "lags>design lag_settings>settings alignment cohort>batch edge bases almon_lags>almon trees"
    ),
    ("design", "design.stacked"): (
        "stack stack_layout>layout stack_screen>screen stack_settings>settings common_edge"
    ),
    ("design", "design.monthly"): ("monthly_grid>factor_grid latent_grid"),
    ("kernels", "kernels"): ("dampened_chain>bayes_mfvar_chain dampened_gibbs>bayes_mfvar_gibbs"),
    ("sources", "sources.cells"): (
        "unpack text grid workbook frames limits dates numbers seasons>month_names"
    ),
    ("sources", "sources.tables"): ("locate reshape split_dates table layout headers"),
}
# By old module: the classes and functions that have new names.
_RENAMED = {
    "runs.study": {
        "Study": "RunInputs",
        "Fit": "FitRequest",
        "Attempt": "FitResult",
        "Outcome": "ForecastRow",
        "Stage": "Moment",
    },
    "runs.loop": {"Loop": "Engine"},
    "design.common_edge": {"CommonEdge": "cut_to_common_edge"},
    "models.tuning": {"Choice": "TunedPenalty", "Staged": "StagedEstimator"},
    "models.var_conditioning": {"Outlook": "ConditionalPath"},
    "models.var_tuning": {"Estimator": "VarEstimator"},
    "design.alignment": {"Columns": "SeriesLags"},
    "design.cohort": {"Cohort": "SeriesBatch"},
    "design.latent_grid": {"Column": "LatentSeries"},
    "design.stack_layout": {"Layout": "StackLayout"},
    "runs.fitting": {"Desk": "OriginFitter"},
    "runs.news_stages": {"Stages": "ReplayShortcuts"},
    "runs.workers": {"Pool": "WorkerPool", "install_study": "install_inputs"},
    "sources.grid": {"Grid": "CellGrid"},
    "sources.layout": {"Layout": "TableLayout"},
    "sources.table": {"Table": "DataTable"},
}
NEW_PATHS = {
    f"mfcast.{old}.{name.split('>')[0]}": f"mfcast.{new}.{name.split('>')[-1]}".replace("..", ".")
    for (old, new), names in _MOVES.items()
    for name in names.split()
}


class _MovedModules(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        if name == "mfcast.runs":
            return ModuleSpec(name, None, is_package=True)
        return ModuleSpec(name, self) if name in NEW_PATHS else None

    def exec_module(self, module: ModuleType) -> None:
        new = import_module(NEW_PATHS[module.__name__])
        renamed = _RENAMED.get(module.__name__.removeprefix("mfcast."), {})
        package = import_module("mfcast")

        def find(name: str) -> object:
            is_elsewhere = name in package.__all__ and not hasattr(new, name)  # as `fit` is
            return getattr(package if is_elsewhere else new, renamed.get(name, name))

        vars(module)["__getattr__"] = find


def install() -> None:
    sys.meta_path.append(_MovedModules())
