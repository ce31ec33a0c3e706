"""This module reads two samples from a file, two files or a DataFrame."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from glfr_jax._files.kinds import read_kinds
from glfr_jax._files.names import WARNING
from glfr_jax._files.options import Options, checked_options
from glfr_jax._files.stages import Origins, read_pair
from glfr_jax._runtime.errors import ReliabilityWarning
from glfr_jax._samples.pair import SIDES, SamplePair

BySide = str | int | Mapping[str, str | int] | None
Lines = int | str | Iterable[int] | None


def read_located(source: Any, options: Options) -> tuple[SamplePair, Origins]:
    """Read as `read_samples` does, but issue no warning, and also return each side's cells."""
    options = checked_options(options)
    lists = [side for side in SIDES if isinstance(options[side], list | tuple)]
    single = [side for side in SIDES if side not in lists and options[side] is not None]
    if source is not None and single and lists and not options[lists[0]]:
        # An empty list for one side asks for the other side alone.
        return read_pair(source, {**options, lists[0]: None}, single[0])
    if lists:
        return read_kinds(source, options), {}
    return read_pair(source, options)


def read_samples(
    source: Any = None,
    *,
    strength: Any = None,
    stress: Any = None,
    group: str | None = None,
    value: BySide = None,
    observed: BySide = None,
    censored: BySide = None,
    removed: BySide = None,
    rank: BySide = None,
    records: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    counts: BySide = None,
    failure_value: BySide = None,
    ignore: str | Iterable[str] | None = None,
    end: BySide = None,
    left_censored: BySide = None,
    truncated_below: BySide | float = None,
    truncated_above: BySide | float = None,
    step: float | Mapping[str, float] | None = None,
    design: str | Mapping[str, str] | None = None,
    unit: str | None = None,
    tested: BySide = None,
    failed: BySide = None,
    go_no_go: bool | None = None,
    skip_lines: Lines | Mapping[str, Lines] = None,
    keep_lines: Lines | Mapping[str, Lines] = None,
    covariates: str | Iterable[str] | Mapping[str, Iterable[str]] | None = None,
    batch: str | None = None,
    modes: str | None = None,
    paired: bool = False,
    survivor_value: str | float | Sequence[str | float] | None = None,
) -> SamplePair:
    """Read CSV, TSV, whitespace-separated text, xlsx or a DataFrame.

    A column is given by its name, or by its number from 1. Those options, and `failure_value`,
    `step` and `design`, also take one choice a side, as in `{"strength": "Cens1"}`.

    Parameters
    ----------
    source
        A path or a DataFrame, with the columns "strength" and "stress" or with one column of groups
        and one of values. Leave it out to give two files.
    strength
        The strength's column, its group or, without a `source`, its file. A list of columns or of
        groups gives several kinds, and an empty one none.
    stress
        The same for the stress. Without a `source`, either side may be left out. A long table's
        group that is named for one side, with none for the other, is read alone.
    group
        A long table's column of groups.
    value
        The column of values.
    observed
        The column of flags, if 1, yes or TRUE means a failure.
    censored
        The column of flags, if those mean a censored unit.
    removed
        The column of progressive removals.
    rank
        The column of record ranks.
    records
        "upper" or "lower", if the values are records.
    decimal
        "." or ",", where the file leaves the decimal mark open.
    sheet
        A workbook's sheet.
    encoding
        The text's encoding.
    counts
        The column that says how many units a row stands for.
    failure_value
        The flag that means a failure; the other one means a censored unit.
    ignore
        Columns to leave out without a warning.
    end
        The column of the intervals' upper ends. The values are then their lower ends.
    left_censored
        The column that is 1, yes or TRUE where a value is only an upper limit.
    truncated_below, truncated_above
        The limit of truncation for all units, or the name of a column with one for each.
    step
        The step to which the values were rounded.
    design
        A sample's class with the settings that no column gives, such as "Records(k=2)".
    unit
        The unit to convert to, such as "MPa". By default it is the strength's.
    tested, failed
        In a go/no-go table, the columns that count the units tested and failed at each value.
    go_no_go
        For a strength with flags: whether a unit that failed is only known to lie at or below its
        value. By default the table decides, with a warning if it is unclear.
    skip_lines
        Lines to leave out, numbered as in the messages: `[12, 13]` or "12-13".
    keep_lines
        Lines that are data, however much they look like closing rows, rejects or outliers.
    covariates
        Columns that describe each unit. The sample is then a `WithCovariates`.
    batch
        Likewise, the strength's column of batches, for a model with "(1 | batch)".
    modes
        The strength's column of failure modes, unless it has a name such as "failure mode". The
        sample is then a `WithModes`, which a model without modes pools.
    paired
        For a copula. A row that lacks one of its two values is then left out whole.
    survivor_value
        The code of a unit that did not fail, in the column of modes or else in that of flags, such
        as 0 beside the causes 1 and 2. Several may be listed.

    Returns
    -------
    :
        The two samples. Printed, they say what each column was taken for. Skipped cells, and any
        warning about the reading, are in `notes` and in a `ReliabilityWarning`.

    Raises
    ------
    DataError
        If the table is damaged or ambiguous. The message gives the place and the remedy.

    Examples
    --------
    >>> import pandas as pd
    >>> frame = pd.DataFrame({"Strength (MPa)": [41, 38, 45], "Load": [30, 33, 29]})
    >>> gj.read_samples(frame, stress="load").stress
    array([30., 33., 29.])
    """
    options = dict(locals())
    pair, _ = read_located(options.pop("source"), options)
    if to_warn_of := [note for note in pair.notes if note.startswith(("Skipped", WARNING))]:
        message = " ".join(note.removeprefix(f"{WARNING} ") for note in to_warn_of)
        warnings.warn(message, ReliabilityWarning, stacklevel=2)
    return pair
