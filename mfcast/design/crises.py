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
    far = [one for one in treated.measured if one.peak > sample.outlier_sds]
    owners = [
        target.calendar.containing(one.series.calendar.end(one.periods_beyond(sample.outlier_sds)))
        for one in far
    ]
    periods, counts = np.unique(
        [p for own in owners for p in set(own.tolist())], return_counts=True
    )
    crises = periods[counts >= max(2, math.ceil(SHARE_IN_A_COMMON_SHOCK * len(treated.measured)))]
    if crises.size == 0:
        return treated
    restored, whole = [], []
    for one, own in zip(far, owners, strict=True):
        clipped, raw = panel[one.series.name], one.series.values
        at = (one.sizes > sample.outlier_sds).nonzero()[0]  # no other value was clipped
        values = np.where((own[:, None] == crises).any(axis=1), raw[at], clipped.values[at])
        if (values != clipped.values[at]).any():
            restored.append(replace(clipped, values=clipped.values.copy()))
            restored[-1].values[at] = values
        if (values == raw[at]).all():
            whole.append(f"{clipped.name} in ")
    outliers = np.setdiff1d(sample.periods(target), treated.sample.periods(target))
    left_out = ranges_of(target.calendar, np.setdiff1d(outliers, [crises, crises + 1]).tolist())
    gone = {f"{target.name} in {one}" for one in treated.left_out if one not in left_out}
    undone = (*gone, *whole)
    return replace(
        treated,
        panel=panel.replacing(restored),
        sample=sample.model_copy(update={"exclude": (*sample.exclude, *left_out)}),
        left_out=left_out,
        notices=[one for one in treated.notices if not one.subject.startswith(undone)],
        past_notices=[one for one in treated.past_notices if not one.subject.startswith(undone)],
    )
