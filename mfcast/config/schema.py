"""The config's keys. Each model's own are in its module."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    PrivateAttr,
    Tag,
    model_validator,
)

from mfcast.config.evaluation import BacktestSettings, EvaluationSettings
from mfcast.config.models import Models, as_model, place_in_vary, variants_of
from mfcast.config.outlook import (
    Event,
    Judgements,
    ReportSettings,
    RiskSettings,
    Scenarios,
    TargetSettings,
)
from mfcast.config.yaml_text import Lines
from mfcast.errors import KeyPath, MfcastError, suggest
from mfcast.models.base import Model
from mfcast.models.combining.judged import JUDGED
from mfcast.models.registry import KINDS, RECOMMENDED, model_class
from mfcast.panel.paths import Measure
from mfcast.prepare.sample import PeriodRange, Sample
from mfcast.settings import IgnoredKey, Settings, Several, ignored_by_all, invalid, shape_tag
from mfcast.sources.settings import DataSettings

_OUTLIER_SDS = ("sample", "outlier_sds")
_NOT_THE_DATA = ("memory", "timeout", "retries")


def _distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(names))


Targets = Annotated[
    Annotated[Several[str], AfterValidator(_distinct), Field(min_length=1), Tag("<one>")]
    | Annotated[
        dict[str, Annotated[TargetSettings, BeforeValidator(lambda given: given or {})]],
        Field(min_length=1),
        Tag("<map>"),
    ],
    Discriminator(shape_tag),
]


@dataclass(frozen=True)
class Provenance:
    """Where a config came from, for relative paths and for errors."""

    file: str | None = None
    folder: Path = field(default_factory=Path.cwd)
    name: str = "config"
    lines: Lines = field(default_factory=dict)
    overridden: Mapping[KeyPath, str] = field(default_factory=dict)

    def is_overridden(self, key: KeyPath) -> bool:
        return any(key[: len(path)] == path for path in self.overridden)

    def place(self, key: KeyPath) -> tuple[str | None, int | None]:
        """The file and line of a key or its nearest parent, or the option that set it."""
        for path, option in self.overridden.items():
            made_on_the_way = key and path[: len(key)] == key and key not in self.lines
            if made_on_the_way or key[: len(path)] == path:
                return option, None
        parents = (key[:length] for length in range(len(key), -1, -1))
        return self.file, next((self.lines[path] for path in parents if path in self.lines), None)


class Config(Settings):
    """One run, as `load_config` returns it."""

    data: DataSettings
    target: Targets = Field(
        description="The series to forecast, a list, or settings for each: `{cpi: {measure: yoy}}`."
    )
    sample: Sample = Sample()
    models: Models = Field(
        default_factory=lambda: {name: as_model(model) for name, model in RECOMMENDED.items()},
        min_length=1,
        description="A name and settings for each model. Omitted: the recommended set.",
    )
    headline: Annotated[str, AfterValidator(lambda name: name.removesuffix(JUDGED))] | None = Field(
        None,
        description="The model whose answer leads. Omitted: the last combination, or else the "
        "last model that is not a benchmark.",
    )
    measure: Measure | None = Field(
        None,
        description="What is reported, explained and scored. Omitted: the target's transform.",
    )
    risks: RiskSettings = RiskSettings()
    scenarios: Scenarios = Field(
        default_factory=dict,
        description="Named what-ifs for `nowcast`: `{shock: {oil: {2026Q1..2026Q2: +20%}}}`.",
    )
    judgement: Judgements = Field(
        default_factory=dict,
        description="What makes the final figure: `{2026Q1: {add: -0.2, why: strike}}`.",
    )
    report: ReportSettings = ReportSettings()
    backtest: BacktestSettings = BacktestSettings()
    evaluation: EvaluationSettings = EvaluationSettings()
    output: Path | None = Field(
        None, description="The results folder. Omitted: `results/<config name>` beside the config."
    )
    seed: int = Field(1, ge=0, description="Seeds every random draw.")
    recessions: Several[PeriodRange] = Field(
        (), description="Periods or ranges (`2008-01..2009-06`) to shade on every time chart."
    )

    _provenance: Provenance = PrivateAttr(default_factory=Provenance)

    @model_validator(mode="after")
    def _benchmark_and_headline_are_models(self) -> Self:
        named = [(("evaluation", "benchmark"), name) for name in self.evaluation.benchmarks]
        for key, name in (*named, (("headline",), self.headline)):
            if name is not None and name not in self.models and not self._may_be_variant(name):
                cause = f"the {key[-1]} `{name}` is not one of the models."
                raise invalid(cause, suggest(name, self.models), key)
        return self

    @model_validator(mode="after")
    def _members_are_models(self) -> Self:
        models = self.models_and_members

        def visit(name: str, path: tuple[str, ...]) -> None:
            for position, member in enumerate(models[name].member_names()):
                key = ("models", name, "members", position)
                if self._may_be_variant(member):
                    member = member.partition("[")[0]
                if member not in models:
                    fix = suggest(member, self.models)
                    raise invalid(f"there is no model `{member}`.", fix, key)
                if member in path:
                    raise invalid(f"`{member}` would be a member of itself.", "remove it.", key)
                visit(member, (*path, member))

        for name in models:
            visit(name, (name,))
        return self

    def ignored_keys(self) -> Iterator[IgnoredKey]:
        """A model's `sample` is laid over the config's, and its variants decide for a search."""
        treats_outliers = False
        for name, model in self.models.items():
            variants = [variant.model for variant in variants_of(model)] or [model]
            unused = ignored_by_all(variants)
            samples = (v.sample.over(self.sample) if v.sample else self.sample for v in variants)
            if any(sample.outliers == "treat" for sample in samples):
                treats_outliers = True
            elif variants[0].sample and variants[0].sample.outlier_sds:
                unused.append(IgnoredKey(_OUTLIER_SDS, "`outliers: treat`"))
            for ignored in unused:
                key = place_in_vary(model.vary or {}, ignored.key)
                yield ignored._replace(key=key).under("models", name)
        for ignored in super().ignored_keys():
            is_used_by_a_model = ignored.key == _OUTLIER_SDS and treats_outliers
            if ignored.key[0] != "models" and not is_used_by_a_model:
                yield ignored

    def _may_be_variant(self, name: str) -> bool:
        """Whether the name begins as a variant's does. Only the data can tell all the variants."""
        search = self.models.get(name.partition("[")[0])
        return name not in self.models and search is not None and bool(search.vary)

    @property
    def targets(self) -> list[str]:
        return list(self.target)

    def settings_of(self, target: str) -> TargetSettings:
        """A target's own settings, with the config's where it has none."""
        own = self.target[target] if isinstance(self.target, dict) else TargetSettings()
        shared = {"measure": own.measure or self.measure, "risks": own.risks or self.risks}
        return own.model_copy(update=shared)

    def key_for(self, target: str, name: str) -> KeyPath:
        """Where a target's `measure` or `risks` is written."""
        is_own = isinstance(self.target, dict) and getattr(self.target[target], name)
        return ("target", target, name) if is_own else (name,)

    def events_of(self, target: str) -> dict[str, Event]:
        return (self.settings_of(target).risks or self.risks).events

    @property
    def has_events(self) -> bool:
        return any(map(self.events_of, self.target))

    @property
    def quantile_columns(self) -> dict[str, float]:
        """The further quantiles of all targets, by column: 0.1 is `q10`, and 0.025 is `q02.5`."""
        risks = [self.risks, *(self.settings_of(target).risks for target in self.target)]
        levels = sorted({level for own in risks if own for level in own.quantiles})
        return {"q" + f"{100 * level:07.4f}".rstrip("0").rstrip("."): level for level in levels}

    @property
    def models_and_members(self) -> dict[str, Model]:
        """The models, and the kinds that a combination names without the config defining them."""
        actual = self.evaluation.actual
        models = {n: model.among(self.models).scored_on(actual) for n, model in self.models.items()}
        models |= {n: own for model in models.values() for n, own in model.own_members().items()}
        named = [member for model in models.values() for member in model.member_names()]
        kinds = [name for name in named if name in KINDS and name not in models]
        standalone = [kind for kind in kinds if model_class(kind).role in ("benchmark", "model")]
        return models | {kind: as_model({"kind": kind}) for kind in standalone}

    def benchmark_among(self, models: Mapping[str, Model]) -> str:
        """The benchmark of a run of only these models."""
        usual = (name for name, model in models.items() if model.is_default_benchmark)
        return next(iter([*self.evaluation.benchmarks, *usual, *models]))

    @property
    def has_other_data(self) -> bool:
        """Whether `--set` has changed the data, which makes a nowcast an experiment."""
        keys = (key for key in self._provenance.overridden if key[0] == "data")
        return any(len(key) == 1 or key[1] not in _NOT_THE_DATA for key in keys)

    @property
    def folder(self) -> Path:
        """What relative paths start from."""
        return self._provenance.folder

    @property
    def output_folder(self) -> Path:
        output = self.output or Path("results", self._provenance.name)
        return self.folder / output.expanduser()

    @contextmanager
    def locating_errors(self) -> Iterator[None]:
        """Give an error about a key the file and line of that key."""
        try:
            yield
        except MfcastError as error:
            if error.key and error.file is None:
                error.file, error.line = self._provenance.place(error.key)
            raise
