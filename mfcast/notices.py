"""Warnings as values, so that they cross processes and can be counted and stored."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from mfcast.errors import listing


@dataclass(frozen=True)
class Notice:
    """Something that the user should know, though the run goes on.

    `topic` is a short stable word for scripts, such as "stale" or "dropped". Notices that
    differ only in `subject` (a series or a model) are shown as one line.
    """

    topic: str
    text: str
    subject: str = ""


@dataclass(frozen=True)
class NoticeGroup:
    """The notices of one topic and text, and how often any one of them was raised."""

    topic: str
    text: str
    subjects: tuple[str, ...]
    count: int

    def __str__(self) -> str:
        line = f"{self.text}: {listing(self.subjects)}" if self.subjects else self.text
        return f"{line} (at up to {self.count} origins)" if self.count > 1 else line


def group_notices(notices: Iterable[Notice]) -> list[NoticeGroup]:
    """Merge repeats, keeping the order in which they first came."""
    groups: dict[tuple[str, str], Counter[str]] = {}
    for notice in notices:
        groups.setdefault((notice.topic, notice.text), Counter())[notice.subject] += 1
    return [
        NoticeGroup(topic, text, tuple(filter(None, subjects)), max(subjects.values()))
        for (topic, text), subjects in groups.items()
    ]
