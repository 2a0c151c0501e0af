"""A formula: parsed into steps, never executed as code, and computed on each vintage."""

import ast
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Floats
from mfcast.errors import ConfigError, DataError, suggest
from mfcast.panel.derived.timed import TimedValues, derived_releases, have_same_periods
from mfcast.panel.periods import BY_MONTHS, Calendar, DayCalendar, Frequency, MonthCalendar, weekday
from mfcast.panel.releases import END_OF_TIME, SeriesReleases
from mfcast.panel.series import SeriesInfo
from mfcast.panel.transforms import windows

Operand = TimedValues | float

_OPERATORS = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power}
_ELEMENTWISE = {"log": np.log, "exp": np.exp, "sqrt": np.sqrt, "abs": np.abs}
_OVER_PERIODS = ("lag", "diff", "moving_sum", "moving_mean")
_AGGREGATIONS = tuple(map(str, BY_MONTHS.values()))
_SUMMARIES = ("mean", "sum", "last")
_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
_MOST_PERIODS = 1000
_FRIDAY = 4
_TOKEN = re.compile(
    r"""`(?P<ticked>[^`]+)`|"(?P<quoted>[^"]+)"|'(?P<single>[^']+)'
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)(?![\w.])
    |(?P<name>\w[\w.]*)|(?P<sign>\*\*|[-+*/^(),])|(?P<other>\S)""",
    re.VERBOSE,
)
_FORM = "write it like 100 * sales / lag(cpi, 1); a name with spaces or signs goes in backticks."


class FormulaStep(NamedTuple):
    """One step of a formula in postfix order: `a / 2` is (series, a), (number, 2), (/)."""

    action: str
    word: str = ""
    number: float = 0


def parse_formula(text: str) -> tuple[FormulaStep, ...]:
    """Raises a ConfigError, to which the caller adds the place."""
    # Names and numbers are replaced by placeholders, so that a series may be called `in` or `10Y`.
    leaves: dict[str, FormulaStep] = {}
    pieces = []
    for token in _TOKEN.finditer(text):
        kind, word = token.lastgroup or "", token[token.lastindex or 0]
        if kind == "other":
            raise ConfigError(f"a formula cannot hold {word!r}.", fix=_FORM)
        if kind == "number" and not math.isfinite(float(word)):
            raise ConfigError(f"the number {word} is too large.", fix="correct it.")
        if kind == "sign":
            pieces.append(word.replace("^", "**"))
        else:
            pieces.append(f"_{len(leaves)}")
            step = ("number", word, float(word)) if kind == "number" else ("series", word)
            leaves[pieces[-1]] = FormulaStep(*step)
    try:
        steps = tuple(_steps(ast.parse(" ".join(pieces), mode="eval").body, leaves))
    except SyntaxError:
        raise ConfigError("the formula is incomplete, or lacks an operator.", fix=_FORM) from None
    except (RecursionError, MemoryError):
        raise ConfigError("the formula is too long.", fix="split it into several series.") from None
    if all(step.action != "series" for step in steps):
        raise ConfigError("the formula names no series.", fix=_FORM)
    return steps


def _steps(node: ast.expr, leaves: dict[str, FormulaStep]) -> Iterator[FormulaStep]:
    match node:
        case ast.Name(name):
            yield leaves[name]
        case ast.BinOp(left, operator, right) if type(operator) in _SIGNS:
            yield from _steps(left, leaves)
            yield from _steps(right, leaves)
            yield FormulaStep(_SIGNS[type(operator)])
        case ast.UnaryOp(sign, operand):
            yield from _steps(operand, leaves)
            yield FormulaStep("number", number=-1 if isinstance(sign, ast.USub) else 1)
            yield FormulaStep("*")
        case ast.Call(ast.Name(name), [operand, *options], []):
            yield from _steps(operand, leaves)
            given = [step for option in options for step in _steps(option, leaves)]
            yield _call(leaves[name].word, given)
        case _:
            raise SyntaxError


def _call(function: str, options: list[FormulaStep]) -> FormulaStep:
    words = [option.word for option in options]
    if function in _ELEMENTWISE:
        if not options:
            return FormulaStep(function)
        fix = f"write {function}(x)."
    elif function in _OVER_PERIODS:
        if not options and not function.startswith("moving"):
            return FormulaStep(function, number=1)
        if len(options) == 1 and options[0].number in range(1, _MOST_PERIODS + 1):
            return FormulaStep(function, number=options[0].number)
        fix = f"write {function}(x, 3), with 1 to {_MOST_PERIODS} periods, all in the past."
    elif function in _AGGREGATIONS:
        if len(words) < 2 and set(words) <= set(_SUMMARIES):
            return FormulaStep(function, words[0] if words else "mean")
        fix = f"write {function}(x) for the mean, {function}(x, sum) or {function}(x, last)."
    else:
        fix = suggest(function, (*_ELEMENTWISE, *_OVER_PERIODS, *_AGGREGATIONS))
        raise ConfigError(f"there is no function `{function}`.", fix=fix)
    raise ConfigError(f"`{function}` does not take these arguments.", fix=fix)


@dataclass(frozen=True)
class Formula:
    """`first_month` begins the years into which it aggregates; None follows the input."""

    steps: tuple[FormulaStep, ...]
    first_month: int | None = None

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(step.word for step in self.steps if step.action == "series"))

    def derive(self, info: SeriesInfo, inputs: Mapping[str, SeriesReleases]) -> SeriesReleases:
        """A value that mixes an input's two bases is left out, and a new base begins after it."""
        breaks = [(name, day) for name, series in inputs.items() for day in series.info.breaks]

        def on_one_base(known: Mapping[str, TimedValues]) -> TimedValues:
            result = self._compute(known)
            for name, day in breaks:
                old, new = (self._compute({**known, name: side}) for side in known[name].split(day))
                is_mixed = np.isnan(old.values) & np.isnan(new.values)
                result = replace(result, values=np.where(is_mixed, np.nan, result.values))
            return result

        def new_base_from(name: str, day: int) -> int:
            known = {own: TimedValues.of(series, END_OF_TIME) for own, series in inputs.items()}
            new = self._compute({**known, name: known[name].split(day)[1]})
            firsts = new.periods[~np.isnan(new.values)][:1]
            return int(new.calendar.end(firsts).max(initial=day))

        with np.errstate(all="ignore"):
            days = {*info.breaks, *(new_base_from(*pair) for pair in breaks)}
            info = replace(info, breaks=tuple(sorted(days)))
            reach = sum(int(step.number) for step in self.steps if step.action in _OVER_PERIODS)
            return replace(derived_releases(info, inputs, on_one_base, reach=reach), recipe=self)

    def _compute(self, inputs: Mapping[str, TimedValues]) -> TimedValues:
        stack: list[Operand] = []
        for action, word, number in self.steps:
            if action in ("series", "number"):
                stack.append(inputs[word] if action == "series" else number)
            elif action in _OPERATORS:
                right = stack.pop()
                stack.append(_applied(action, _OPERATORS[action], stack.pop(), right))
            elif action in _ELEMENTWISE:
                stack.append(_applied(action, _ELEMENTWISE[action], stack.pop()))
            elif not isinstance(series := stack.pop(), TimedValues):
                raise ConfigError(f"`{action}` needs a series.", fix="give it one, not a number.")
            elif action in _OVER_PERIODS:
                stack.append(_over_periods(action, series, int(number)))
            else:
                first_month = self.first_month or series.calendar.first_month
                slower = MonthCalendar(Frequency(action), first_month)
                stack.append(_aggregated(series, slower, word))
        (result,) = stack
        assert isinstance(result, TimedValues)  # parsing saw to it that a series is named
        return result


def _applied(action: str, function: np.ufunc, *operands: Operand) -> Operand:
    """A function of the values of one period, which is known when all of them are."""
    series = [operand for operand in operands if isinstance(operand, TimedValues)]
    if len(series) == 2:
        operands = tuple(series := _aligned(*series))
    arguments = [
        operand.values if isinstance(operand, TimedValues) else operand for operand in operands
    ]
    result = function(*arguments)
    given = ~np.isnan(np.broadcast_arrays(*arguments)).any(axis=0)
    if (undefined := given & ~np.isfinite(result)).any():
        at = int(undefined.argmax())
        shown = [f"{operand.flat[at]:g}" for operand in np.broadcast_arrays(*arguments)]
        what = f" {action} ".join(shown) if len(shown) == 2 else f"{action}({shown[0]})"
        when = f" in {series[0].calendar.label(series[0].first + at)}" if series else ""
        fix = "change the formula or, if that value is no observation, list it under `missing`."
        raise DataError(f"the formula comes to {what}{when}, which is no number.", fix=fix)
    if not series:
        return float(result)
    known_on = np.max([operand.known_on for operand in series], axis=0)
    return replace(series[0], values=np.where(given, result, np.nan), known_on=known_on)


def _aligned(left: TimedValues, right: TimedValues) -> list[TimedValues]:
    """Two series over the periods that both have."""
    if not have_same_periods(left.calendar, right.calendar):
        raise _unlike_periods(left.calendar, right.calendar)
    if isinstance(left.calendar, DayCalendar) and isinstance(right.calendar, DayCalendar):
        days = np.intersect1d(left.calendar.days, right.calendar.days, assume_unique=True)
        if days.size == 0:
            raise ConfigError("the formula's series share no day.", fix="check their dates.")
        return [operand.on_days(DayCalendar(days)) for operand in (left, right)]
    periods = np.intersect1d(left.periods, right.periods, assume_unique=True)
    first = int(periods[0]) if periods.size else 0
    return [TimedValues(left.calendar, first, *operand.at(periods)) for operand in (left, right)]


def _unlike_periods(*calendars: Calendar) -> ConfigError:
    slow, fast = sorted((each.frequency for each in calendars), key=lambda each: each.per_year)
    common = slow if slow.per_year <= 12 else Frequency.MONTHLY
    if slow is fast:
        cause = f"the formula combines {slow.noun}s that end on different days."
        fix = "check `year_starts` and `dated_by` in their sources, or aggregate both."
    else:
        cause = f"the formula combines a {fast} series with one that is {slow}."
        fix = f"aggregate first, with {common}(x) for the mean or {common}(x, sum)."
    return ConfigError(cause, fix=fix)


def _over_periods(action: str, series: TimedValues, count: int) -> Operand:
    if action == "diff":
        return _applied("-", np.subtract, series, _over_periods("lag", series, count))
    if action == "lag" and not isinstance(series.calendar, DayCalendar):
        return replace(series, first=series.first + count)
    values, known_on = series.at(series.periods - count)
    if action == "lag":  # nobody knows that a day is a trading day until its own value is out
        known_on = np.maximum(known_on, series.known_on)
        values = np.where(np.isnan(known_on), np.nan, values)
    else:
        known_on = windows(series.known_on, count).max(axis=1)
        sums = windows(series.values, count).sum(axis=1)
        values = sums / count if action == "moving_mean" else sums
    return replace(series, values=values, known_on=known_on)


def _aggregated(series: TimedValues, slower: MonthCalendar, summary: str) -> TimedValues:
    """Only whole periods get a value. A week belongs to the period in which it ends."""
    own = series.calendar
    if isinstance(own, MonthCalendar) and (
        slower.months % own.months or (slower.offset - own.offset) % own.months
    ):
        cause = f"these {own.frequency.noun}s do not fit into {slower.frequency.noun}s."
        fix = "aggregate to a slower frequency, with the same `year_starts`."
        raise ConfigError(cause, fix=fix)
    first, last = slower.containing(own.end(series.first + np.array([0, series.values.size])))
    ends = slower.end(np.arange(first - 1, last + 1))
    starts = own.last_ended(ends) + 1
    values, known_on = series.at(np.arange(starts[0], starts[-1] + 1))
    counts, places = np.diff(starts), starts - starts[0]
    sums: Floats = np.add.reduceat(values, places)[:-1]
    known_on = np.maximum.reduceat(known_on, places)[:-1]
    if isinstance(own, DayCalendar):
        # A period that ends on a holiday is known to be whole only when the next value is out.
        weekend = 0 if weekday(own.days[:14]).max() > _FRIDAY else weekday(ends[1:]) - _FRIDAY
        closing = own.containing(ends[1:] - np.maximum(weekend, 0))
        known_on = np.maximum(known_on, series.at(closing)[1])
    result = {"sum": sums, "mean": sums / counts, "last": values[places[1:] - 1]}[summary]
    is_whole = (counts > 0) & ~np.isnan(sums + known_on)
    return TimedValues(slower, int(first), np.where(is_whole, result, np.nan), known_on)
