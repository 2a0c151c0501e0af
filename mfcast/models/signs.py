"""`sign`: the direction in which a user says that a series may move the target.

It is checked on a model's whole response, through the series that it moves as well as directly, so
it holds for every kind. A model that responds the other way is estimated again without the series.
"""

from dataclasses import replace

import numpy as np

from mfcast.arrays import Floats
from mfcast.design.lagged.settings import Predictors
from mfcast.models.base import Model
from mfcast.models.fitted import Fitted
from mfcast.panel.series import Series
from mfcast.predictive.forecast import Forecast

_ROUNDING = 1e-9  # of the forecast's sd
_DIAGNOSTIC = "against_sign"


def against_their_signs(fitted: Fitted) -> list[str]:
    """The predictors that move this forecast the way that their `sign` rules out."""
    panel = fitted.task.panel
    if fitted.model.role != "model" or fitted.model.find_part(Predictors) is None:
        return []
    predictors = (panel[name] for name in fitted.model.predictor_names(panel, panel.target))
    signed = [series for series in predictors if series.info.sign and not series.is_empty]
    tolerance = _ROUNDING * np.nan_to_num(fitted.forecast.distribution.sd)
    return [each.name for each in signed if each.info.sign * _response(fitted, each) < -tolerance]


def without(model: Model, names: list[str]) -> Model:
    return model.model_copy(update={"without": (*model.part(Predictors).without, *names)})


def naming(forecast: Forecast, names: list[str]) -> Forecast:
    """With these series among those that its diagnostics say were left out for their sign."""
    text = f"{' '.join(names)} {forecast.diagnostics.get(_DIAGNOSTIC, '')}".strip()
    return forecast.adding({_DIAGNOSTIC: text})


def _response(fitted: Fitted, series: Series) -> float:
    """The forecast's move if the series is one sd higher in its period and in the one before."""
    task = fitted.task
    ends = task.panel[task.panel.target].calendar.end
    first, last = ends(task.panel.period - 2) + 1, ends(task.panel.period)
    periods = np.arange(series.first, max(series.calendar.containing(last), series.last) + 1)
    usual = np.where(periods > series.last, np.nanmedian(series.values), series.at(periods))
    rise = np.nanstd(series.values) * (periods >= series.calendar.containing(first))
    info = replace(series.info, assumed=(first, last))

    def forecast_with(values: Floats) -> float:
        panel = task.panel.replacing([replace(series, info=info, values=values)])
        other = task.given(replace(task, panel=panel, designs={}))
        return fitted.given(other).forecast.distribution.mean

    return forecast_with(usual + rise) - forecast_with(usual)
