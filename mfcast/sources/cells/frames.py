"""Converting a DataFrame, or a Parquet or Stata file, to a `CellGrid`, to be read as text is."""

import io
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd

from mfcast.errors import DataError
from mfcast.sources.cells.grid import CellGrid, Cells, check_limit, damaged

_CALENDAR_PERIODS = ("Y-DEC", "Q-DEC", "M")


def frame_grid(frame: pd.DataFrame, name: str) -> CellGrid:
    """Write a DataFrame as cells whose floats read back exactly. Line n is its n-th row."""
    if frame.empty:
        raise DataError("it is empty.", fix="give it dates and values.", file=name)
    columns = [*_index_columns(frame), *((_header(label), own) for label, own in frame.items())]
    cells = np.empty((len(frame) + 1, len(columns)), dtype=object)
    for at, (header, column) in enumerate(columns):
        cells[0, at], cells[1:, at] = header, _texts(column)
    return CellGrid.of(name, cells, first_line=0)


def parquet_grid(content: bytes, file: str) -> CellGrid:
    try:
        from pyarrow import ArrowException, parquet
    except ImportError:
        fix = "install it: pip install 'mfcast[parquet]'."
        raise DataError("reading Parquet needs pyarrow.", fix=fix, file=file) from None
    try:
        table = parquet.ParquetFile(io.BytesIO(content))
        facts = table.metadata
        check_limit(facts.num_rows * facts.num_columns, "cells", file)
        groups = map(facts.row_group, range(facts.num_row_groups))
        check_limit(sum(group.total_byte_size for group in groups), "bytes", file)
        frame = table.read(use_threads=False).to_pandas(use_threads=False)
    except (ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise damaged("Parquet data", file, error) from None
    return frame_grid(frame, file)


def stata_grid(content: bytes, file: str) -> CellGrid:
    try:
        with warnings.catch_warnings(action="ignore"):
            frame = pd.read_stata(io.BytesIO(content))
    except Exception as error:  # pandas lets through whatever a damaged file provokes
        raise damaged("Stata file", file, error) from None
    # Stata's floats have seven digits: 1012.4 is not to become 1012.400024.
    for name in frame.select_dtypes("float32"):
        frame[name] = frame[name].to_numpy().astype(str).astype(float)
    return frame_grid(frame, file)


def _index_columns(frame: pd.DataFrame) -> Iterator[tuple[str, pd.Index]]:
    """The index levels to read as columns: all but row numbers and copies of existing columns."""
    taken = list(frame.columns)
    only_numbers = all(map(pd.api.types.is_numeric_dtype, frame.dtypes))
    for level in map(frame.index.get_level_values, range(frame.index.nlevels)):
        if level.name is not None:
            if level.name not in taken:
                yield _header(level.name), level
        elif isinstance(level, pd.DatetimeIndex | pd.PeriodIndex):
            # Named `date`, the index is chosen as the date column ahead of a column such as `year`.
            yield "" if "date" in taken else "date", level
        elif not pd.api.types.is_integer_dtype(level):
            yield "", level
        elif only_numbers and level.min() >= 1600 and level.max() <= 2200:
            yield "", level  # years, not row numbers left over from filtering a table


def _header(label: object) -> str:
    parts = label if isinstance(label, tuple) else (label,)
    return ".".join(filter(None, (str(part).strip() for part in parts)))


def _texts(column: pd.Index | pd.Series) -> Cells:
    try:
        codes, values = pd.factorize(column)
    except TypeError:  # cells that are lists or maps
        codes, values = pd.factorize(column.map(str))
    if isinstance(values, pd.PeriodIndex) and values.freqstr not in _CALENDAR_PERIODS:
        # Weeks and fiscal periods are named by their last day.
        values = values.end_time
    if isinstance(values, pd.DatetimeIndex):
        # A time in a zone may be the next day's midnight in another, which `read_dates` decides.
        values = values.strftime("%Y-%m-%d %H:%M%z" if values.tz else "%Y-%m-%d")
    texts = [str(int(cell) if isinstance(cell, bool) else cell).strip() for cell in values.tolist()]
    return np.array([*texts, ""], dtype=object)[codes]  # a missing value has code -1
