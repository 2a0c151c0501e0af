"""The one task that several targets share, whichever of them asks for it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mfcast.models.task import Task


def fellow_targets(task: Task, targets: Sequence[str]) -> list[str]:
    """Those of `targets` that one fit can serve with the task's own, in order of name.

    They have its calendar and its newest period, so that they are forecast from the same rows.
    """
    panel, own = task.panel, task.panel[task.panel.target]
    if own.name not in targets:
        return [own.name]
    series = (panel[name] for name in sorted(set(targets)))
    return [one.name for one in series if (one.calendar, one.last) == (own.calendar, own.last)]


def joint_task(task: Task, fellows: Sequence[str], predictors: Sequence[str]) -> Task:
    """The task of the first of `fellows`, without the periods that any of them must leave out."""
    read = [*fellows, *predictors]
    tasks = [task.for_target(name, [n for n in read if n != name]) for name in fellows]
    targets = [one.panel[one.panel.target] for one in tasks]
    calendar, start = targets[0].calendar, max(target.first for target in targets)
    left_out = [text for one in tasks for text in one.sample.exclude]
    if start > targets[0].first:
        left_out.append(f"{calendar.label(targets[0].first)}..{calendar.label(start - 1)}")
    for target in targets[1:]:
        left_out += map(calendar.label, target.periods[np.isnan(target.values)].tolist())
    sample = tasks[0].sample.model_copy(update={"exclude": tuple(dict.fromkeys(left_out))})
    # A series that is derived from any of the targets must not give its outcome away.
    panel = tasks[0].panel
    cut = [panel[n].before(min(one.panel[n].last for one in tasks) + 1) for n in predictors]
    return replace(tasks[0], panel=panel.replacing([*cut, *targets]), sample=sample)
