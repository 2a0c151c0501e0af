"""The `data` section of a config."""

import re
from collections.abc import Mapping
from datetime import date
from enum import StrEnum
from os import PathLike, fspath
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, field_serializer, field_validator, model_validator
from pydantic.json_schema import SkipJsonSchema

from mfcast.errors import suggest
from mfcast.panel.periods import MONTHS_IN_WORDS, Frequency, range_span
from mfcast.panel.series import Adjustment
from mfcast.panel.transforms import StoredAs, Transform
from mfcast.settings import (
    GIVEN,
    OMITTED,
    Condition,
    Needs,
    Settings,
    Several,
    invalid,
    readable_by,
)

LONGEST_LAG = 3650  # days; anything longer is a date or a value in the wrong place
# The form of each service's identifiers, and an example.
_IDENTIFIERS = {
    "fred": (r"[\w.-]+", "GDPC1"),
    "sdmx": (
        r"(?i:ECB|Eurostat|OECD|IMF|BIS)/\w[\w.,@-]*/[\w.+@$-]*\w[\w.+@$-]*",
        "ECB/EXR/M.USD.EUR.SP00.A",
    ),
    "dbnomics": (r"\w[\w.-]*/\w[^/\s]*/\w\S*", "Eurostat/une_rt_m/M.SA.TOTAL.PC_ACT.T.DE"),
}
_URL = re.compile(r"https?://([^/\s\[\]]+|\[[\da-f:]+\](:\d+)?)(/.*)?")
_DERIVATIONS = ("formula", "splice", "dummy")


def is_frame(given: object) -> bool:
    """Whether this is a pandas DataFrame or Series, without the cost of importing pandas."""
    return any(
        kind.__name__ in ("DataFrame", "Series") and kind.__module__.startswith("pandas")
        for kind in type(given).__mro__
    )


def as_frame(given: Any) -> Any:
    """A Series becomes one column, which is called `value` if it has no name."""
    if given.ndim == 2:
        return given
    return given.to_frame("value" if given.name is None else given.name)


def public_part(url: str) -> str:
    """An address's host and file name. Its login, folders and query may all hold a key."""
    bare = re.sub(r"(?<=://)[^/]*@|[?#].*", "", url).rstrip("/")
    return re.sub(r"(://[^/]*)/.*/", r"\1/.../", bare)


def _as_text_path(given: Any) -> Any:
    return fspath(given) if isinstance(given, PathLike) else given


def _member_of(kind: type[StrEnum]) -> BeforeValidator:
    def member(given: Any) -> StrEnum:
        try:
            return kind(str(given).lower())
        except ValueError:
            cause = f"`{given}` is not a {kind.__name__.lower()}."
            raise invalid(cause, suggest(str(given), kind)) from None

    return BeforeValidator(member)


def _as_month(given: Any) -> int:
    text = str(given).strip().lower()
    for number, name in enumerate(MONTHS_IN_WORDS, start=1):
        if text.lstrip("0") == str(number) or (len(text) > 2 and name.startswith(text)):
            return number
    raise invalid(f"`{given}` is not a month.", suggest(text, MONTHS_IN_WORDS))


MonthName = Annotated[int, BeforeValidator(_as_month, json_schema_input_type=str | int)]
PeriodOrRange = Annotated[str, readable_by(range_span)]
PathText = Annotated[str, BeforeValidator(_as_text_path)]
TransformName = Annotated[Transform, _member_of(Transform)]
FrequencyName = Annotated[Frequency, _member_of(Frequency)]
ReleaseLag = Annotated[int, Field(ge=-LONGEST_LAG, le=LONGEST_LAG)]


def _as_sign(given: object) -> object:
    return {"1": 1, "+1": 1, "-1": -1, "\u22121": -1}.get(str(given), given)


class SeriesOverride(Settings):
    """Settings for one series, which override those of its source and its catalog."""

    transform: TransformName | None = Field(
        None, description="A transform's name, or a FRED-MD code from 1 to 7."
    )
    release_lag: ReleaseLag | None = Field(
        None, description="Days from a period's end to its release; unused with vintages."
    )
    adjust: Adjustment | None = Field(
        None,
        description="Seasonal adjustment: where seasons are found (the default), always, or never.",
    )
    adjusted: str | None = Field(
        None, description="The publisher's own adjusted series, which is modelled in its place."
    )
    category: str | None = Field(None, description="The group that the series belongs to.")
    description: str | None = Field(None, description="What the series is, in plain words.")
    unit: str | None = Field(None, description="The unit of the stored values.")
    stored_as: StoredAs | None = Field(None, description="What the stored values are.")
    breaks: Several[PeriodOrRange] | None = Field(
        None,
        description="Periods that begin a new base; the change into each counts as missing. `[]` "
        "says that every jump is real.",
    )
    missing: Several[float] | None = Field(
        None, description="Numbers that mean that a value is not there; `[]` keeps every value."
    )
    sign: Annotated[Literal[-1, 1], BeforeValidator(_as_sign)] | None = Field(
        None, description="The sign that its effect on the target may have. Omitted: either."
    )
    year_starts: MonthName | None = Field(
        None, description="The month in which its year begins; omitted: the source's."
    )
    known_in_advance: bool = Field(
        False, description="All its values, future ones too, are known from the start."
    )
    formula: str | None = Field(None, description="Derive it from other series: `sales / cpi`.")
    splice: Several[str] | None = Field(
        None, min_length=2, description="Derive it by linking these series, the oldest first."
    )
    dummy: Several[PeriodOrRange] | None = Field(
        None, min_length=1, description="Derive it as 1 in these periods or ranges, and else 0."
    )

    needs: ClassVar = [
        # A derived series takes its values and their dates from its inputs.
        Needs("release_lag", "missing", "known_in_advance", "adjusted", **{key: OMITTED})
        for key in _DERIVATIONS
    ]

    @property
    def derivation(self) -> str:
        """The key that derives this series, or nothing if it comes from a source."""
        return next((key for key in _DERIVATIONS if getattr(self, key) is not None), "")

    @model_validator(mode="after")
    def _check_derivation(self) -> Self:
        for key in _DERIVATIONS:
            if getattr(self, key) is not None and key != self.derivation:
                cause = f"`{key}` does not go with `{self.derivation}`."
                raise invalid(cause, "remove one of the two.", (key,))
        if self.splice and len(set(self.splice)) < len(self.splice):
            raise invalid("`splice` names a series twice.", "name each once.", ("splice",))
        return self


class Source(Settings):
    """One file, folder of snapshots, DataFrame or service."""

    path: PathText = Field(
        "", description="A file, a folder or pattern of files, or - for standard input."
    )
    frame: SkipJsonSchema[Any] = Field(
        None, repr=False, description="A pandas DataFrame in place of a file, from Python."
    )
    url: str = Field("", description="The address of a file to download.")
    fred: Several[str] = Field((), description="Series of FRED and ALFRED, by id.")
    sdmx: Several[str] = Field(
        (), description="Series of the ECB, Eurostat, OECD, IMF or BIS, as PROVIDER/FLOW/KEY."
    )
    dbnomics: Several[str] = Field((), description="Series of DBnomics, as PROVIDER/DATASET/CODE.")
    vintages: bool = Field(
        True,
        description="Fetch past vintages from FRED and the ECB; false fetches current values only.",
    )
    catalog: PathText = Field("", description="A table with a row of settings per series.")
    series: Several[str] | None = Field(None, description="The series to read; omitted: all.")
    rename: dict[str, str] = Field(
        default_factory=dict, description="New names for series, as {old: new}."
    )
    transform: TransformName | None = Field(
        None,
        description="The transform of every series in this source. Omitted: the catalog's or the "
        "file's own, or else growth for a series that trends and `level` for any other.",
    )
    stored_as: StoredAs | None = Field(None, description="What the values of every series are.")
    adjust: Adjustment | None = Field(
        None, description="Seasonal adjustment of every quarterly, monthly and weekly series."
    )
    release_lag: ReleaseLag | None = Field(
        None, description="Days from a period's end to its release; unused with vintages."
    )
    frequency: FrequencyName | None = Field(
        None, description="The frequency of every series in this source; omitted: detected."
    )
    year_starts: MonthName | None = Field(
        None, description="The month in which its years and first quarters begin, such as april."
    )
    dated_by: Literal["start", "end", "release", "change"] | None = Field(
        None,
        description="What a date marks: its period's start or end, the day of release, or a "
        "change to a value that holds until the next row.",
    )
    week_numbers: Literal["iso", "from_january"] | None = Field(
        None, description="How numbered weeks are counted; omitted: ISO, unless they cannot be."
    )
    missing: Several[str] = Field(
        (), description="Numbers or words that mean that a value is not there."
    )
    sheet: str | None = Field(
        None, description="A sheet's name or number, or a file in a zip archive; omitted: all."
    )
    layout: Literal["wide", "long", "across", "grid", "vintages"] | None = Field(
        None, description="The table's shape; omitted: detected."
    )
    keys: Several[str] = Field(
        (), description="The columns that tell a long table's series apart; omitted: detected."
    )
    date_column: str | None = Field(None, description="The header of the column of periods.")
    date_format: str | None = Field(None, description="A strptime pattern, such as %d/%m/%Y.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark.")
    encoding: str | None = Field(
        None, description="The encoding of a non-Unicode file, such as cp1250."
    )

    needs: ClassVar = [
        Needs("vintages", fred=GIVEN, sdmx=GIVEN),
        Needs("sheet", path=GIVEN, url=GIVEN),
        Needs("encoding", path=GIVEN, url=GIVEN, catalog=GIVEN),
        Needs("layout", "keys", "date_column", path=GIVEN, url=GIVEN, frame=GIVEN),
        Needs("date_format", "decimal", path=GIVEN, url=GIVEN, frame=GIVEN),
    ]

    @property
    def names_wanted(self) -> dict[str, None] | None:
        """The names in `series` as the file spells them, before `rename`; None means all."""
        return None if self.series is None else dict.fromkeys(map(self.old_name, self.series))

    @property
    def frequency_of_dates(self) -> Frequency | None:
        """The stated frequency of the file's own dates. Changes may come on any day."""
        return Frequency.DAILY if self.dated_by == "change" else self.frequency

    def old_name(self, name: str) -> str:
        return next((old for old, new in self.rename.items() if new == name), name)

    @model_validator(mode="before")
    @classmethod
    def _accept_bare(cls, given: Any) -> Any:
        if isinstance(given, str | PathLike) or is_frame(given):
            given = {"path": given}
        if isinstance(given, Mapping) and is_frame(given.get("path")):
            return {**given, "path": "", "frame": given["path"]}
        if not isinstance(given, Mapping | cls):
            forms, kind = "a path, a map of settings or a DataFrame", type(given).__name__
            raise invalid(f"a source must be {forms}, not {kind}.", "write `- path: FILE`.")
        return given

    @model_validator(mode="after")
    def _check_one_origin(self) -> Self:
        given = [key for key in ("path", "url", *_IDENTIFIERS) if getattr(self, key)]
        given += [] if self.frame is None else ["frame"]
        if not given:
            fix = "add `path: FILE`, or one of `url`, `fred`, `sdmx` and `dbnomics`."
            raise invalid("this source names no file.", fix)
        if len(given) > 1:
            cause = f"this source has both `{given[0]}` and `{given[1]}`."
            raise invalid(cause, "make it two sources, each starting with `- `.", (given[1],))
        if re.match("https?://", self.path):
            raise invalid("`path` holds an address.", "write it as `- url: ...`.", ("path",))
        if self.url and not _URL.fullmatch(self.url):
            raise invalid("`url` is no web address.", "start it with https://.", ("url",))
        for service, (form, example) in _IDENTIFIERS.items():
            for number, text in enumerate(getattr(self, service)):
                if not re.fullmatch(form, text, re.ASCII):
                    fix = f"write it like {example}, in quotes if it holds a comma."
                    if service == "sdmx":
                        fix += " The providers are ECB, Eurostat, OECD, IMF and BIS."
                    cause = f"`{text}` names no series of `{service}`."
                    raise invalid(cause, fix, (service, number))
        return self

    @field_validator("rename")
    @classmethod
    def _check_rename(cls, names: dict[str, str]) -> dict[str, str]:
        if len(set(names.values()) - {""}) < len(names):
            raise invalid("the new names are not all different.", "give each series its own.")
        return names

    @field_validator("frame")
    @classmethod
    def _check_frame(cls, frame: Any) -> Any:
        if not is_frame(frame):
            raise invalid("`frame` takes a pandas DataFrame.", "name a file with `path`.")
        return as_frame(frame)

    @field_validator("series")
    @classmethod
    def _check_series(cls, names: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if names == ():
            raise invalid("`series` is empty.", "name some series, or remove the key to read all.")
        return names

    @field_validator("date_format")
    @classmethod
    def _check_date_format(cls, pattern: str) -> str:
        if "%y" not in pattern.lower():
            fix = 'write it with %Y, %m and %d, in quotes: "%d/%m/%Y".'
            raise invalid(f"the date format `{pattern}` has no year.", fix)
        return pattern

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, name: str) -> str:
        try:
            "a".encode(name)
        except (LookupError, ValueError):
            fix = "use a name such as utf-8 or cp1252."
            raise invalid(f"`{name}` is not a text encoding.", fix) from None
        return name

    @field_serializer("url", when_used="json")
    def _hide_keys(self, url: str) -> str:
        return public_part(url)

    @field_serializer("frame", when_used="json-unless-none")
    def _describe_frame(self, frame: Any) -> str:
        return f"DataFrame of {frame.shape[0]} rows and {frame.shape[1]} columns"


_DOWNLOADED = Condition(
    "a `url` or a service among the `{}`",
    lambda sources: any(not source.path and source.frame is None for source in sources),
)


class DataSettings(Settings):
    """Where the series come from, and how each is treated."""

    sources: Several[Source] = Field(description="Files, services or DataFrames; at least one.")
    series: dict[str, SeriesOverride] = Field(
        default_factory=dict,
        description="Settings for single series, which override the source's and the catalog's.",
    )
    store: PathText = Field("downloads", description="The folder in which downloads are kept.")
    memory: Literal["nowcasts", "backtests", "never"] = Field(
        "nowcasts",
        description="Whether earlier days see the data that their nowcasts recorded. `backtests` "
        "extends that to backtests; `never` records no data, and always uses the files.",
    )
    calendar: PathText | None = Field(
        None, description="A file of known release days, with the columns series, period and day."
    )
    example_as_of: date | None = Field(
        None,
        description="Marks the files as an example that ends on this day, and so is never stale. "
        "It lapses once the data ends on any other day.",
    )
    holidays: Several[str] = Field(
        (),
        description="Whose holidays seasonal adjustment allows for: countries or regions, such as "
        "`MY` or `DE-BY`, and files with the columns date and name.",
    )
    timeout: float = Field(
        180, gt=0, le=3600, description="Seconds to wait for a service to answer."
    )
    retries: int = Field(5, ge=0, le=20, description="How many times to retry a failed request.")

    needs: ClassVar = [Needs("store", "timeout", "retries", sources=_DOWNLOADED)]

    @field_validator("sources", mode="before")
    @classmethod
    def _one_frame(cls, given: Any) -> Any:
        """A lone Series is one source, and not a list of them."""
        return [given] if is_frame(given) and given.values.dtype.kind != "O" else given

    @field_validator("sources")
    @classmethod
    def _check_sources(cls, sources: tuple[Source, ...]) -> tuple[Source, ...]:
        if not sources:
            raise invalid("there are no sources.", "add one, such as `- path: data.csv`.")
        return sources
