"""The models that a run fits: each search spelt out, and the choice that `--models` makes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic_core import PydanticCustomError

from mfcast.config.models import (
    EACH_CATEGORY,
    MOST_IN_FULL,
    NOTHING,
    WITHOUT,
    Searches,
    as_model,
    variants_of,
)
from mfcast.config.schema import Config
from mfcast.errors import ConfigError, KeyPath, listing, require_known, suggest
from mfcast.models.base import PER_SERIES, Model
from mfcast.models.registry import KINDS, model_class
from mfcast.panel.releases import Available, categories_of, series_matching, suggest_entry
from mfcast.settings import as_sequence

_TAKE_CATEGORIES = ("predictors", WITHOUT, "blocks", *PER_SERIES)


@dataclass(frozen=True)
class RunModels:
    """`config` has the variants in place of each model with `vary`; `chosen` are those to run."""

    config: Config
    searches: Searches
    chosen: dict[str, Model]

    @classmethod
    def of(cls, config: Config, data: Available, names: str | Sequence[str] | None) -> "RunModels":
        with config.locating_errors():
            config, searches = _with_variants(config, data)
        if names is None:
            return cls(config, searches, config.models)
        if isinstance(names, str):
            names = [names] if names in config.models else [n.strip() for n in names.split(",")]
        wanted = [variant for name in list(names) or [""] for variant in searches.get(name, [name])]
        if others := [name for name in wanted if name not in config.models]:
            # A combination keeps the members that it has without the added kinds.
            models = {name: model.among(config.models) for name, model in config.models.items()}
            models |= {name: _kind_on_defaults(name, [*searches, *models]) for name in others}
            config = config.model_copy(update={"models": models})
        chosen = {name: model for name, model in config.models.items() if name in wanted}
        return cls(config, searches, chosen)

    @property
    def in_large_searches(self) -> frozenset[str]:
        """The variants whose coefficients only `fit` keeps."""
        large = (own for own in self.searches.values() if len(own) > MOST_IN_FULL)
        return frozenset(name for own in large for name in own)

    def ready(self, data: Available) -> dict[str, Model]:
        """Every model and member, spelt out. Only those that will run load the code they name."""
        written = {variant: name for name, own in self.searches.items() for variant in own}
        # The names of a model's own members follow from its settings, so those come first.
        spelt_out = {name: model.spelt_out(data) for name, model in self.config.models.items()}
        models = self.config.model_copy(update={"models": spelt_out}).models_and_members
        running = list(self.chosen)
        with self.config.locating_errors():
            for name in running:  # it grows by the members of each
                running += [own for own in models[name].member_names() if own not in running]
                try:
                    models[name] = models[name].spelt_out(data).loaded(self.config.folder)
                except ConfigError as error:
                    error.key = ("models", written.get(name, name), *error.key)
                    raise
        return models


def written_models(config: Config) -> Iterator[tuple[str, Model]]:
    """Each model and each variant that is known without the data, by its name in the config."""
    for name, model in config.models.items():
        yield name, model
        yield from ((name, variant.model) for variant in variants_of(model))


def series_entries(config: Config) -> Iterator[tuple[KeyPath, str]]:
    """Each series, category and pattern that the models mention, with its place in the config."""
    for name, model in written_models(config):
        vary = {} if model.vary else config.models[name].vary or {}
        for key, entry in model.series_named():
            yield ("models", name, *(("vary", key[0]) if key[0] in vary else key)), entry


def check_entry(key: KeyPath, entry: str, data: Available) -> None:
    """Refuse a name that the data does not have."""
    if not any(part in _TAKE_CATEGORIES for part in key[2:]):
        if entry not in data:
            cause = f"there is no series `{entry}` in the data."
            raise ConfigError(cause, fix=suggest(entry, data), key=key)
    elif not series_matching([entry], data):
        cause = f"there is no series `{entry}` in the data, nor a category or a match for it."
        raise ConfigError(cause, fix=suggest_entry(entry, data), key=key)


def _with_variants(config: Config, data: Available) -> tuple[Config, Searches]:
    models: dict[str, Model] = {}
    searches: Searches = {}
    for name, model in config.models.items():
        if not model.vary:
            if any(member.vary for member in model.own_members().values()):
                fix = "put `vary` on the model itself, with the path of the setting: model.lags."
                raise ConfigError("a part of a model cannot `vary`.", fix=fix, key=("models", name))
            models[name] = model
            continue
        try:
            variants = variants_of(model, _categories(name, model, config, data))
        except PydanticCustomError as error:  # the categories have made too many
            cause, fix = ((error.context or {})[part] for part in ("cause", "fix"))
            key = ("models", name, "vary")
            raise ConfigError(f"models.{name}: {cause}", fix=fix, key=key) from None
        searches[name] = {variant.name(name): variant.labels for variant in variants}
        models |= {variant.name(name): variant.on_its_own() for variant in variants}
        for label in searches[name].keys() & config.models.keys():
            cause = f"`{label}` is also the name of a variant of `{name}`."
            raise ConfigError(cause, fix="rename it.", key=("models", label))
    if not searches:
        return config, searches
    for name, model in models.items():
        groups = {own: searches.get(own, [own]) for own in getattr(model, "members", None) or ()}
        members = {variant: member for member, group in groups.items() for variant in group}
        for member in (own for own in members if own not in KINDS):
            require_known(member, models, "there is no model", ("models", name))
        changed: dict[str, Any] = {"members": tuple(members)}
        if members and (weights := getattr(model, "weights", None)):
            # A search's weight is shared out.
            shares = {own: weights.get(own, 1.0) / len(group) for own, group in groups.items()}
            changed["weights"] = {variant: shares[own] for variant, own in members.items()}
        models[name] = model.model_copy(update=changed) if members else model

    def single(name: str, key: KeyPath) -> str:
        """The model that a name stands for: a search does only if it has one full variant."""
        if (variants := searches.get(name)) is None:
            require_known(name, models, "there is no model", key)
            return name
        full = [label for label, own in variants.items() if own.get(WITHOUT, NOTHING) == NOTHING]
        if len(full) != 1:
            cause = f"`{name}` stands for {len(variants)} models, and the {key[-1]} must be one."
            fix = f"name a combination of them, or one of: {listing(variants, 3)}."
            raise ConfigError(cause, fix=fix, key=key)
        return full[0]

    evaluation, changes = config.evaluation, dict[str, Any](models=models)
    if config.headline is not None:
        changes["headline"] = single(config.headline, ("headline",))
    if evaluation.benchmarks:
        names = [single(name, ("evaluation", "benchmark")) for name in evaluation.benchmarks]
        benchmark = names[0] if isinstance(evaluation.benchmark, str) else tuple(names)
        changes["evaluation"] = evaluation.model_copy(update={"benchmark": benchmark})
    return config.model_copy(update=changes), searches


def _categories(name: str, model: Model, config: Config, data: Available) -> dict[str, list[str]]:
    """The categories of the model's predictors, each with what `without` must say to drop it."""
    if EACH_CATEGORY not in as_sequence((model.vary or {}).get(WITHOUT)):
        return {}
    readers = [variant.model for variant in variants_of(model)]
    read = {n for own in readers for t in config.target for n in own.predictor_names(data, t)}
    categories = categories_of((series for series in data if series in read), data)
    if not categories:
        cause = f"no predictor of `{name}` has a category, so none can be left out."
        fix = "give the series a `category` under data.series, or list them: without: [a, b]."
        raise ConfigError(cause, fix=fix, key=("models", name, "vary", WITHOUT))
    entries = {}
    for category in categories:
        own = [n for n in data if data[n].info.category.casefold() == category.casefold()]
        # A series that is called like a category would be taken for it.
        label = f"'{category}'" if category == NOTHING else category
        entries[label] = own if category in data else [category]
    return entries


def _kind_on_defaults(name: str, models: Sequence[str]) -> Model:
    require_known(name, dict.fromkeys([*models, *KINDS]), "the config has no model")
    fields = model_class(name).model_fields
    if required := [key for key, field in fields.items() if field.is_required()]:
        cause = f"the config has no model `{name}`, and that kind needs `{required[0]}`."
        raise ConfigError(cause, fix="add it to the config's `models`.")
    model: Model = as_model({"kind": name})
    return model
