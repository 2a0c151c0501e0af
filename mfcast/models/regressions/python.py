"""`kind: python`: a user's estimator on the lag design, with a fresh copy of it for each fit."""

import hashlib
import inspect
import pkgutil
import random
import re
import sys
import traceback
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from copy import deepcopy
from functools import lru_cache, reduce
from importlib import invalidate_caches
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator

from mfcast.arrays import Floats, Ints
from mfcast.design.lagged.design import Design
from mfcast.design.lagged.settings import LagSettings
from mfcast.errors import ConfigError, FitError
from mfcast.models.base import Model
from mfcast.models.code_digest import code_digest
from mfcast.models.regressions.linear import describe_sample, root_mean_square
from mfcast.models.regressions.tuning import Tuning
from mfcast.models.task import Task
from mfcast.notices import Notice, Topic, unconverged
from mfcast.predictive.distributions import Normal
from mfcast.predictive.forecast import Forecast
from mfcast.settings import invalid

_FEWEST_ROWS = 8
_ORDER_PAIRS = 4
_WORDS = {"true": True, "True": True, "false": False, "False": False, "None": None}
_SEEDS = ("random_state", "seed", "random_seed")
_THREADS = ("n_jobs", "nthread", "num_threads", "thread_count")
_FORMS = "name a class, such as sklearn.linear_model.Ridge, or mine.Model for a file mine.py."


class UserEstimator:
    """A class or object with `fit` and `predict`. One named in YAML has none until `loaded`."""

    def __init__(self, name: str, template: Any = None) -> None:
        self.name, self.template = name, template

    def __repr__(self) -> str:
        return self.name

    @classmethod
    def of(cls, template: Any, name: str | None = None) -> "UserEstimator":
        kind = template if isinstance(template, type) else type(template)
        usual = f"{kind.__module__}.{kind.__qualname__}"
        if not isinstance(template, type):
            usual = re.sub(r" at 0x[0-9a-fA-F]+|\s+(?= )|\n", "", repr(template))
        for method in ("fit", "predict"):
            if not callable(getattr(template, method, None)):
                cause = f"`{name or usual}` has no method `{method}`."
                fix = "give a class or an object that has fit(X, y) and predict(X)."
                raise ConfigError(cause, fix=fix, key=("estimator",))
        return cls(name or usual, template)

    def loaded(self, folder: Path) -> "UserEstimator":
        if self.template is not None:
            return self
        try:
            found = _named(self.name, folder)
        except (Exception, SystemExit) as error:
            cause = f"cannot load `{self.name}`: {_described(error)}."
            is_missing = isinstance(error, ModuleNotFoundError)
            fix = f"install that package, or {_FORMS}" if is_missing else _FORMS
            fix = "mend that line." if _users_frames(error) and not is_missing else fix
            raise ConfigError(cause, fix=fix, key=("estimator",)) from None
        return self.of(found, self.name)

    def fresh(self, params: Mapping[str, Any], seed: int) -> Any:
        """An unfitted copy on one thread, and with `seed` unless it has a seed of its own."""
        template, params = self.template, deepcopy(dict(params))
        if isinstance(template, type):
            taken = _defaults(template)
            estimator = template(**(params | _controls(taken | params, seed)))
        elif hasattr(template, "set_params") and hasattr(template, "__sklearn_clone__"):
            from sklearn.base import clone  # the user's estimator has brought scikit-learn

            estimator = clone(template)
            estimator.set_params(**params)
        elif hasattr(template, "get_params") and hasattr(template, "set_params"):
            estimator = type(template)(**deepcopy(template.get_params(deep=False)))
            estimator.set_params(**params)
        else:
            estimator = deepcopy(template)
            own = getattr(estimator, "__dict__", {})
            for key in params.keys() - dir(estimator):
                raise TypeError(f"it has no attribute `{key}`")
            for key, value in (params | _controls(own | params, seed)).items():
                setattr(estimator, key, value)
        if hasattr(estimator, "get_params") and hasattr(estimator, "set_params"):
            estimator.set_params(**_controls(estimator.get_params(), seed))  # a pipeline's steps
        return estimator


def _described(error: BaseException) -> str:
    """Such as "ValueError in mine.py, line 12: no data". A user's own file is preferred."""
    frames = _users_frames(error) or _outside_frames(error)
    place = f" in {Path(frames[-1].filename).name}, line {frames[-1].lineno}" if frames else ""
    text = " ".join(str(error).split())[:300].rstrip(".")
    return f"{type(error).__name__}{place}{f': {text}' if text else ''}"


def _outside_frames(error: BaseException) -> list[traceback.FrameSummary]:
    ours = (str(Path(__file__).parents[2]), str(Path(traceback.__file__).parent), "<frozen")
    return [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith(ours)
        or ("-packages" in frame.filename and not frame.filename.startswith(ours[0]))
    ]


def _users_frames(error: BaseException) -> list[traceback.FrameSummary]:
    return [frame for frame in _outside_frames(error) if "-packages" not in frame.filename]


def _defaults(kind: type) -> dict[str, Any]:
    try:
        parameters = inspect.signature(kind).parameters.values()
    except (TypeError, ValueError):  # a compiled class may not say what it takes
        return {}
    return {arg.name: None if arg.default is arg.empty else arg.default for arg in parameters}


def _controls(params: Mapping[str, Any], seed: int) -> dict[str, int]:
    controls = {}
    for key, value in params.items():
        name = key.rpartition("__")[2]
        if name in _SEEDS and value is None:
            controls[key] = seed
        elif name in _THREADS and value is not None:  # None is one thread, or OpenMP's limit
            controls[key] = 1
    return controls


def _named(name: str, folder: Path) -> Any:
    """What `package.module.Class`, `file.Class` or `folder/file.py:Class` stands for."""
    module, _, attribute = name.rpartition(":" if ":" in name else ".")
    file = folder / Path(module if module.endswith(".py") else f"{module}.py").expanduser()
    is_file = module.endswith(".py") or file.is_file()
    # It stays on the path, since workers import what the file imports.
    if (beside := str(file.parent if is_file else folder)) not in sys.path:
        sys.path.append(beside)
    invalidate_caches()
    if is_file:
        return reduce(getattr, attribute.split("."), _run_file(file, file.read_bytes()))
    return pkgutil.resolve_name(name)


@lru_cache(maxsize=32)
def _run_file(file: Path, source: bytes) -> ModuleType:
    """Run a file anew whenever it has changed.

    The module is kept out of `sys.modules`, so its classes travel to workers as code, and a
    cluster needs no copy of the file.
    """
    module = ModuleType(f"{file.stem}_{hashlib.blake2b(source, digest_size=4).hexdigest()}")
    module.__file__ = str(file)
    sys.modules[module.__name__] = module  # dataclasses look their module up
    try:
        exec(compile(source, file, "exec", dont_inherit=True), vars(module))
    finally:
        del sys.modules[module.__name__]
    return module


def _as_estimator(given: Any) -> UserEstimator:
    if isinstance(given, UserEstimator):
        return given
    try:
        return UserEstimator(given) if isinstance(given, str) else UserEstimator.of(given)
    except ConfigError as error:
        raise invalid(error.cause, error.fix) from None


def _typed(given: Any) -> Any:
    """YAML's scalars arrive as text, and an estimator expects numbers and truth values."""
    if isinstance(given, dict):
        return {key: _typed(value) for key, value in given.items()}
    if isinstance(given, list):
        return [_typed(value) for value in given]
    if not isinstance(given, str):
        return given
    if re.fullmatch(r"[+-]?\d+", given):
        return int(given)
    if re.fullmatch(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", given):
        return float(given)
    return _WORDS.get(given, given)


def _as_json(given: Any) -> Any:
    if isinstance(given, Mapping):
        return {str(key): _as_json(value) for key, value in given.items()}
    if isinstance(given, list | tuple):
        return [_as_json(value) for value in given]
    is_plain = given is None or isinstance(given, str | int | float)
    return given if is_plain else re.sub(r" at 0x[0-9a-fA-F]+", "", repr(given))


class Python(Model, parts=[LagSettings]):
    """Any Python estimator with `fit` and `predict`, such as one of scikit-learn's.

    It is given the standardised lag design, and its intervals come from the errors that it makes
    in periods held out of its fit. A config with this kind runs the code that it names.
    """

    gives_coefficients = False
    is_slow = True

    kind: Literal["python"] = "python"
    estimator: Annotated[
        Any,
        PlainValidator(_as_estimator, json_schema_input_type=str),
        PlainSerializer(repr, when_used="json"),
    ] = Field(
        description="A class, as `sklearn.svm.SVR`, or `mine.Model` for mine.py beside the config. "
        "From Python, also the class itself or an instance."
    )
    params: Annotated[
        dict[str, Any], AfterValidator(_typed), PlainSerializer(_as_json, when_used="json")
    ] = Field(default_factory=dict, description="The estimator's arguments.")
    folds: int = Field(
        5, ge=2, description="The folds of adjacent periods whose errors size the intervals."
    )
    retune_every: int = Field(
        1, ge=1, description="Measure those errors only every this many periods, to save time."
    )

    def loaded(self, folder: Path) -> Self:
        estimator = self.estimator.loaded(folder)
        try:
            with redirect_stdout(sys.stderr):
                estimator.fresh(self.params, seed=0)
        except Exception as error:
            cause = f"cannot make `{estimator}`: {_described(error)}."
            fix = "check `params` against the estimator's arguments."
            raise ConfigError(cause, fix=fix, key=("params",)) from None
        return self.model_copy(update={"estimator": estimator})

    def code_identity(self) -> str:
        return code_digest(type(self), self.estimator.template, self.params)

    def forecast(self, task: Task) -> Forecast:
        design = task.nonempty_design(self, _FEWEST_ROWS)
        rows, orders = _rows_towards_now(design)
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always")
            predicted = self._predict(task, design.X, design.y, rows)
            sd = task.tuned(self, self.retune_every, self._error_sd)
        baseline, mean = predicted[:2].tolist()
        ends = np.ones((len(orders), 1))
        paths = np.hstack([baseline * ends, predicted[2:].reshape(len(orders), -1), mean * ends])
        shares = np.take_along_axis(np.diff(paths), orders.argsort(), axis=1).mean(axis=0)
        names = [block.info.name for block in design.blocks]
        return Forecast(
            Normal(mean, sd),
            baseline=baseline,
            contributions={
                n: share for n, share in zip(names, shares.tolist(), strict=True) if share
            },
            diagnostics={
                **describe_sample(design.calendar, design.periods),
                "n_series": len(names),
                "n_columns": design.scale.size,
            },
            notices=(*design.notices, *_as_notices(raised, task.model_name)),
        )

    def _error_sd(self, task: Task) -> float:
        design = task.nonempty_design(self, _FEWEST_ROWS)
        errors = [
            design.y[test] - self._predict(task, design.X[own], design.y[own], design.X_seen[test])
            for own, test in Tuning(folds=self.folds).splits(design.y.size, design.steps)
        ]
        return root_mean_square(np.concatenate(errors)) * design.overlap_allowance(2)

    def _predict(self, task: Task, X: Floats, y: Floats, rows: Floats) -> Floats:
        """Fit a fresh estimator. It gets copies, since other models share the design."""
        step, seed = "fit", task.seed % 2**31
        try:
            with _seeded(seed), redirect_stdout(sys.stderr):
                estimator = self.estimator.fresh(self.params, seed)
                estimator.fit(X.copy(), y.copy())
                step = "predict"
                predicted = np.asarray(estimator.predict(rows.copy()), dtype=float).ravel()
        except FitError:
            raise
        except (Exception, SystemExit) as error:
            raise FitError(f"`{step}` of {self.estimator} raised {_described(error)}") from None
        if predicted.size != len(rows):
            sizes = f"{predicted.size} values for {len(rows)} rows"
            raise FitError(f"`predict` of {self.estimator} gave {sizes}")
        if not np.isfinite(predicted).all():
            raise FitError(f"`predict` of {self.estimator} gave a value that is not finite")
        return predicted


def _rows_towards_now(design: Design) -> tuple[Floats, Ints]:
    """The rows whose predictions split the forecast by series, and the orders that they follow.

    Row 0 has every series at its mean, and row 1 is the one to forecast from. The others lead from
    the first to the second, one series at a time, in a few orders and their reverses. A series'
    mean step is its Shapley value, exactly so if the series interact at most in pairs.
    """
    count, generator = len(design.blocks), np.random.default_rng(0)
    orders = np.array([generator.permutation(count) for _ in range(_ORDER_PAIRS)])
    orders = np.vstack([orders, orders[:, ::-1]])
    turns = orders.argsort().repeat(np.diff(design.block_ptr), axis=1)
    moved = turns[:, None, :] < np.arange(1, count)[:, None]
    between = (moved * design.x_now).reshape(-1, design.x_now.size)
    return np.vstack([np.zeros_like(design.x_now), design.x_now, between]), orders


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Seed the global generators, which an estimator without a seed of its own draws from."""
    python, numpy = random.getstate(), np.random.get_state()  # noqa: NPY002
    random.seed(seed)
    np.random.seed(seed)  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)  # noqa: NPY002


def _as_notices(raised: list[warnings.WarningMessage], model: str) -> list[Notice]:
    """The estimator's warnings, once each. They would otherwise be printed at every fit."""
    notices = []
    for warning in raised:
        if "Convergence" in warning.category.__name__:
            notices.append(unconverged(model))
        elif not issubclass(warning.category, DeprecationWarning):
            text = " ".join(str(warning.message).split())[:200]
            notices.append(Notice(Topic.MODEL, f"an estimator warned: {text}", model))
    return list(dict.fromkeys(notices))
