"""The outlier rule for a model that weights a crisis down itself, and so learns from it."""

import math
from dataclasses import replace

import numpy as np

from mfcast.design.outliers import SHARE_IN_A_COMMON_SHOCK, OutlierTreatment, ranges_of
from mfcast.design.sample import Sample
from mfcast.panel.series import Series


class Events(Series):
    """A series whose spikes explain the target's, as strikes do. They must not be scaled away."""


def keeping_crises(treated: OutlierTreatment, sample: Sample) -> OutlierTreatment:
    """Put back the outcomes and values of each period in which many predictors are far out.

    The following period, which has the rebound, counts too. A lone glitch stays treated. `sample`
    is the one from before the treatment.
    """
    spiky = (treated.panel[name] for name in treated.explained)
    events = (Events(one.info, one.calendar, one.first, one.values) for one in spiky)
    treated = replace(treated, panel=treated.panel.replacing(events))
    if not treated.left_out and not treated.clipped:
        return treated
    panel, target = treated.panel, treated.panel[treated.panel.target]
    far = [one for one in treated.measured if one.sizes.max(initial=0.0) > sample.outlier_sds]
    owners = [
        target.calendar.containing(one.series.calendar.end(one.series.periods)) for one in far
    ]
    hit = [
        np.unique(own[one.sizes > sample.outlier_sds]) for one, own in zip(far, owners, strict=True)
    ]
    periods, counts = np.unique(np.concatenate([np.zeros(0, int), *hit]), return_counts=True)
    crises = periods[counts >= max(2, math.ceil(SHARE_IN_A_COMMON_SHOCK * len(treated.measured)))]
    if crises.size == 0:
        return treated
    restored = []
    for one, own in zip(far, owners, strict=True):
        values = np.where(np.isin(own, crises), one.series.values, panel[one.series.name].values)
        restored.append(replace(panel[one.series.name], values=values))
    outliers = np.setdiff1d(sample.periods(target), treated.sample.periods(target))
    left_out = ranges_of(target.calendar, np.setdiff1d(outliers, [crises, crises + 1]).tolist())
    gone = {f"{target.name} in {one}" for one in treated.left_out if one not in left_out}
    whole = [
        f"{one.name} in "
        for one, before in zip(restored, far, strict=True)
        if np.array_equal(one.values, before.series.values, equal_nan=True)
    ]
    undone = (*gone, *whole)
    return replace(
        treated,
        panel=panel.replacing(restored),
        sample=sample.model_copy(update={"exclude": (*sample.exclude, *left_out)}),
        left_out=left_out,
        notices=[one for one in treated.notices if not one.subject.startswith(undone)],
        past_notices=[one for one in treated.past_notices if not one.subject.startswith(undone)],
    )
