"""Holds an aggregate against its input."""

import math
from collections.abc import Mapping

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from weir_runtime.errors import JobError, summary
from weir_runtime.spec import Reconciliation


def reconciled_values(pairs: Mapping[str, Reconciliation], source: DataFrame, result: DataFrame) -> DataFrame:
    """One row: every pair's value in the input, then every pair's value in the output."""
    try:
        went_in = source.agg(*[F.expr(pair["input"]).alias(f"in_{i}") for i, pair in enumerate(pairs.values())])
        came_out = result.agg(*[F.expr(pair["output"]).alias(f"out_{i}") for i, pair in enumerate(pairs.values())])
    except AnalysisException as error:
        raise JobError(f"'reconcile' holds something that is no aggregate; correct it: {summary(error)}") from error
    return went_in.crossJoin(came_out)


def compare(pairs: Mapping[str, Reconciliation], source: DataFrame, result: DataFrame) -> None:
    (values,) = reconciled_values(pairs, source, result).collect()
    differences = [
        f"'{name}' is {before} in the input and {after} in the output"
        for name, before, after in zip(pairs, values[: len(pairs)], values[len(pairs) :], strict=True)
        if not agree(before, after)
    ]
    if differences:
        raise JobError(f"{'; '.join(differences)}, so nothing was written; correct the transform or 'reconcile'")


def agree(before: object, after: object) -> bool:
    """A sum of doubles depends on the order in which it is taken. Everything else must be equal."""
    if isinstance(before, float) and isinstance(after, float):
        return math.isclose(before, after, rel_tol=1e-9) or (math.isnan(before) and math.isnan(after))
    return before == after
