"""Has Spark analyze jobs against their declared columns, with no data, for `weir check --deep`.

Arguments: the descriptor that gets one line of findings a job, then a folder for each job, which holds the job's own
folder as `job` and its columns as `declared.json`.
"""

import json
import os
import re
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import NotRequired, TypedDict

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

from weir_runtime.batch.reconcile import reconciled_values
from weir_runtime.batch.set_aside import judged, with_raw_origin
from weir_runtime.columns import ORIGIN, PROBLEM, origin, spark_type, stored_columns
from weir_runtime.conform import computed_types
from weir_runtime.context import build
from weir_runtime.errors import JobError, summary
from weir_runtime.job_files import importable
from weir_runtime.lookups import Lookup
from weir_runtime.quality.balance import total
from weir_runtime.quality.validate import verdict
from weir_runtime.records.rules import check_rule, judge
from weir_runtime.session import configured, start_spark
from weir_runtime.sinks.base import Sink
from weir_runtime.sources.base import Source
from weir_runtime.spec import (
    CodeRef,
    ColumnSpec,
    RecomputeWork,
    ReconcileWork,
    RecordWork,
    Spec,
    ValidateWork,
    WindowWork,
    load_spec,
)
from weir_runtime.transform import apply_transform
from weir_runtime.windows.aggregation import END, checked_aggregate, windowed

# The ids of `DEEP_RULES` in plan/checks/catalog.ts.
TRANSFORM, OUTPUT, EXPRESSION = "transform-resolves", "output-fits", "expressions-resolve"


class Declared(TypedDict):
    input: NotRequired[list[ColumnSpec]]
    lookups: NotRequired[dict[str, list[ColumnSpec]]]
    conf: dict[str, str]


@dataclass(frozen=True)
class Finding:
    rule: str
    message: str
    file: str | None = None
    line: int | None = None
    # The keys that lead to an expression in the job's props.
    prop: tuple[str, ...] = ()


class Analysis:
    """Takes a job through the runtime's own steps, on rows that have columns and no data, and goes on after faults."""

    def __init__(self, spark: SparkSession, spec: Spec, declared: Declared) -> None:
        self._spark = spark
        self._spec = spec
        self._declared = declared
        self._findings: list[Finding] = []

    def run(self) -> list[Finding]:
        spark, work = self._spark, self._spec.work
        conf = self._declared["conf"].items()
        settings = {
            key: value for key, value in conf if spark.conf.isModifiable(key) or key.startswith("spark.custom.")
        }
        with self._noting(TRANSFORM), configured(spark, settings), importable(spark, self._spec.folder):
            if work["type"] == "records":
                self._records(work)
            elif work["type"] == "windows":
                self._windows(work)
            elif work["type"] == "recompute":
                self._recompute(work)
            elif work["type"] == "validate":
                self._validate(work)
            elif work["type"] == "reconcile":
                self._reconcile(work)
        # The next job must not find this one's lookups.
        for view in ["input", *self._declared.get("lookups", {})]:
            spark.catalog.dropTempView(view)
        return list(dict.fromkeys(self._findings))

    def _records(self, work: RecordWork) -> None:
        with self._noting(TRANSFORM, prop=("from",)):
            build(work["source"], Source)
        nothing = F.lit(None)
        rows = self._empty(self._declared["input"]).withColumn(
            ORIGIN,
            origin(
                source=nothing.cast("string"),
                partition=nothing,
                offset=nothing,
                arrived_at=nothing.cast("timestamp"),
                raw=nothing.cast("binary"),
            ),
        )
        code = work.get("transform")
        made = rows if code is None else self._transformed(work, code, rows)
        sink = None
        with self._noting(TRANSFORM, prop=("to",)):
            sink = build(work["sink"], Sink)
        if made is None:
            return
        made = made.drop(PROBLEM)
        if sink is not None:
            # `judge` stops at a lost origin, and the columns are worth hearing about in the same run.
            with self._noting(OUTPUT, code):
                judge(made, {}, sink)
            with self._noting(OUTPUT, code):
                computed_types(made, sink.columns)
        self._each("rules", work["rules"], lambda name: check_rule(made, name, work["rules"][name]))

    def _windows(self, work: WindowWork) -> None:
        windows = work["windows"]
        rows, aggregates = windowed(self._empty(stored_columns(work["input"])), windows), windows["aggregates"]

        def analyze(name: str) -> None:
            made = rows.groupBy(END).agg(checked_aggregate(rows, name, aggregates[name]))
            computed_types(made, [column for column in work["output"]["columns"] if column["name"] == name])

        self._each("aggregates", aggregates, analyze)

    def _recompute(self, work: RecomputeWork) -> None:
        rows, columns = self._empty(stored_columns(work["input"])), stored_columns(work["output"])
        made = self._transformed(work, work["transform"], with_raw_origin(rows) if "screening" in work else rows)
        if made is not None:
            with self._noting(OUTPUT, work["transform"]):
                computed_types(made, columns)
            if "screening" in work:
                rules = work["screening"]["rules"]
                with self._noting(OUTPUT, work["transform"]):
                    judged(work, {}, made)
                self._each("rules", rules, lambda name: check_rule(made, name, rules[name]))
        pairs, written = work["reconcile"], self._empty(columns)
        self._each("reconcile", pairs, lambda name: reconciled_values({name: pairs[name]}, rows, written))

    def _validate(self, work: ValidateWork) -> None:
        rows, assertions = self._empty(stored_columns(work["table"])), work["assertions"]
        self._each("assertions", assertions, lambda name: verdict(rows, name, assertions[name]))

    def _reconcile(self, work: ReconcileWork) -> None:
        def analyze(name: str) -> None:
            for term in (*work["checks"][name]["input"], *work["checks"][name]["output"]):
                total(self._empty(self._declared["lookups"][term["of"]]), name, term)

        self._each("balances", work["checks"], analyze)

    def _transformed(self, work: RecordWork | RecomputeWork, code: CodeRef, rows: DataFrame) -> DataFrame | None:
        lookups = {}
        for name, component in work["lookups"].items():
            with self._noting(TRANSFORM, prop=("lookups", name)):
                columns = self._declared.get("lookups", {}).get(name)
                if columns is None:
                    raise JobError(f"the lookup '{name}' declares no columns; return 'columns' from its bindLookup")
                lookups[name] = self._empty(columns)
                build(component, Lookup)
        if len(lookups) == len(work["lookups"]):
            with self._noting(TRANSFORM, code):
                return apply_transform(code, self._spec.folder, rows, lookups)
        return None

    def _each(self, prop: str, expressions: Mapping[str, object], analyze: Callable[[str], object]) -> None:
        for name in expressions:
            with self._noting(EXPRESSION, prop=(prop, name)):
                analyze(name)

    def _empty(self, columns: list[ColumnSpec]) -> DataFrame:
        return self._spark.range(0).select([F.lit(None).cast(spark_type(c["type"])).alias(c["name"]) for c in columns])

    @contextmanager
    def _noting(self, rule: str, code: CodeRef | None = None, prop: tuple[str, ...] = ()) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            file, line = self._place(error.__cause__ or error, code)
            self._findings.append(Finding(rule, summary(error), file, line, prop))

    def _place(self, error: BaseException, code: CodeRef | None) -> tuple[str | None, int | None]:
        if code is None:
            return None, None
        if code["language"] == "sql":
            position = re.search(r"\bline (\d+),? pos \d+", str(error))
            return code["file"], int(position[1]) if position else None
        places = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
        if isinstance(error, SyntaxError):
            places.append((error.filename or "", error.lineno))
        own = [(Path(file).name, line) for file, line in places if Path(file).parent == self._spec.folder]
        return own[-1] if own else (code["file"], self._line_of_function(code))

    def _line_of_function(self, code: CodeRef) -> int | None:
        lines = (self._spec.folder / code["file"]).read_text(encoding="utf-8").split("\n")
        return next(
            (number for number, text in enumerate(lines, 1) if text.startswith(f"def {code['function']}(")), None
        )


def main(descriptor: str, *folders: str) -> None:
    spark = start_spark()
    with os.fdopen(int(descriptor), "w") as events:
        for folder in map(Path, folders):
            declared = json.loads((folder / "declared.json").read_text(encoding="utf-8"))
            findings = Analysis(spark, load_spec(folder / "job"), declared).run()
            print(json.dumps([asdict(finding) for finding in findings]), file=events, flush=True)
    spark.stop()


if __name__ == "__main__":
    main(*sys.argv[1:])
