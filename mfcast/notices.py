"""Warnings as values, so that they cross processes and can be counted and stored."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from enum import StrEnum
from math import inf

from mfcast.errors import listing


class Topic(StrEnum):
    """The short, stable words by which scripts tell warnings apart. docs/commands.md has each."""

    STALE = "stale"
    DROPPED = "dropped"
    VANISHED = "vanished"
    IGNORED = "ignored"
    UNCONVERGED = "unconverged"
    FAILED = "failed"
    READING = "reading"
    RELEASE_LAG = "release_lag"
    FLAWED = "flawed"
    OUTLIER = "outlier"
    EXTRAPOLATING = "extrapolating"
    MODEL = "model"
    ASSUMED = "assumed"
    SAMPLE = "sample"
    SETTINGS = "settings"


class Cause(StrEnum):
    """What lies behind a notice, for code that acts on it. Only people read its text."""

    CLIPPED = "clipped"
    LEFT_OUT = "left_out"
    CONSTANT = "constant"


@dataclass(frozen=True)
class About:
    """What a notice concerns, for code to read: a series, one of its periods, and a day."""

    series: str
    period: str = ""
    day: str = ""


@dataclass(frozen=True)
class Notice:
    """Something that the user should know, though the run goes on.

    Notices that differ only in `subject` (a series or a model) are shown as one line. `topic` is a
    `Topic`, unless a kind from outside mfcast gives a word of its own.
    """

    topic: str
    text: str
    subject: str = ""
    about: About | None = None
    cause: Cause | None = None

    def holds_on(self, day: int) -> bool:
        return True


@dataclass(frozen=True, kw_only=True)
class Repair(Notice):
    """A flaw that was mended, or a value that was left out: a row of repairs.csv, not a warning.

    It holds for forecasts made from the day `since` to the day before `until`.
    """

    about: About
    flaw: str
    action: str
    since: float
    until: float

    def holds_on(self, day: int) -> bool:
        return self.since <= day < self.until

    @classmethod
    def of(
        cls,
        series: str,
        period: str,
        flaw: str,
        action: str,
        since: float = -inf,
        until: float = inf,
    ) -> "Repair":
        subject, about = " in ".join(filter(None, (series, period))), About(series, period)
        notice = Topic.FLAWED, f"{flaw}; {action}", subject
        return cls(*notice, about=about, flaw=flaw, action=action, since=since, until=until)


@dataclass(frozen=True, kw_only=True)
class Doubt(Notice):
    """What only the user can settle. `data` shows it, and no forecast is made from that series."""

    about: About
    refusal: str
    fix: str

    @classmethod
    def of(cls, series: str, cause: str, fix: str) -> "Doubt":
        text = f"{cause.removesuffix('.')} ({fix.removesuffix('.')})"
        return cls(Topic.FLAWED, text, about=About(series), refusal=cause, fix=fix)


@dataclass(frozen=True)
class NoticeGroup:
    """The notices of one topic and text, and how often any one of them was raised."""

    topic: str
    text: str
    subjects: tuple[str, ...]
    count: int
    about: tuple[About, ...] = ()

    def __str__(self) -> str:
        line = f"{self.text}: {listing(self.subjects)}" if self.subjects else self.text
        return f"{line} (at up to {self.count} origins)" if self.count > 1 else line


_collected: ContextVar[list[Notice]] = ContextVar("notices")


@contextmanager
def collecting() -> Iterator[list[Notice]]:
    """Gather the notices that reading data gives within a block, and keep them from outer ones."""
    token = _collected.set([])
    try:
        yield _collected.get()
    finally:
        _collected.reset(token)


def tell(*notices: Notice) -> None:
    """Give notices to the innermost `collecting` block, if there is one."""
    _collected.get([]).extend(notices)


def warn(text: str, *subjects: str, topic: Topic = Topic.READING) -> None:
    tell(*(Notice(topic, text, subject) for subject in subjects))


def unconverged(model: str) -> Notice:
    return Notice(Topic.UNCONVERGED, "the solver stopped at its limit", model)


def group_notices(notices: Iterable[Notice]) -> list[NoticeGroup]:
    """Merge repeats, keeping the order in which they first came."""
    groups: dict[tuple[str, str], list[Notice]] = {}
    for notice in notices:
        groups.setdefault((notice.topic, notice.text), []).append(notice)
    merged = []
    for (topic, text), alike in groups.items():
        counts = Counter(notice.subject for notice in alike)
        about = tuple(dict.fromkeys(notice.about for notice in alike if notice.about))
        count = 1 if isinstance(alike[0], Doubt) else max(counts.values())  # one for each series
        merged.append(NoticeGroup(str(topic), text, tuple(filter(None, counts)), count, about))
    return merged
