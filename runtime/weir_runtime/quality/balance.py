"""Holds totals of some tables against those of others."""

from collections.abc import Sequence
from decimal import Decimal, localcontext
from typing import Any

from pyspark.errors import AnalysisException
from pyspark.sql import DataFrame
from pyspark.sql import functions as F
from pyspark.sql.types import NumericType

from weir_runtime.batch.reconcile import agree
from weir_runtime.context import Context, build
from weir_runtime.errors import JobError, summary
from weir_runtime.lookups import Lookup
from weir_runtime.observer import Observer
from weir_runtime.quality.verdicts import Check, judge_once
from weir_runtime.spec import ReconcileWork, Term

# Python's default of 28 digits would round a sum of Spark's 38.
_DIGITS = 100


def reconcile(context: Context, work: ReconcileWork, observer: Observer) -> dict[str, object]:
    tables = {name: build(component, Lookup) for name, component in work["lookups"].items()}

    def evaluate() -> tuple[list[Check], None]:
        rows = {name: table.read(context) for name, table in tables.items()}
        checks = []
        for name, sides in work["checks"].items():
            inputs, outputs = (
                [total(rows[term["of"]], name, term).collect()[0][0] or 0 for term in terms]
                for terms in (sides["input"], sides["output"])
            )
            found = f"{_in_words(sides['input'], inputs)} went in, and {_in_words(sides['output'], outputs)} came out"
            checks.append(Check(name, _balances(inputs, outputs), found))
        return checks, None

    return judge_once(context, work, observer, [table.version(context) for table in tables.values()], evaluate)


def total(rows: DataFrame, check: str, term: Term) -> DataFrame:
    try:
        value = rows.agg(F.expr(term["total"]))
    except AnalysisException as error:
        raise JobError(f"'{check}' holds something that is no aggregate; correct it: {summary(error)}") from error
    if not isinstance(value.schema[0].dataType, NumericType):
        raise JobError(f"'{check}' holds {term['total']}, which is {value.dtypes[0][1]}; give it a number")
    return value


def _balances(inputs: Sequence[Any], outputs: Sequence[Any]) -> bool:
    if any(isinstance(value, float) for value in (*inputs, *outputs)):
        return agree(sum(map(float, inputs)), sum(map(float, outputs)))
    with localcontext(prec=_DIGITS):
        return sum(map(Decimal, inputs)) == sum(map(Decimal, outputs))


def _in_words(terms: Sequence[Term], values: Sequence[object]) -> str:
    return " + ".join(f"{value} of {term['of']}" for term, value in zip(terms, values, strict=True))
