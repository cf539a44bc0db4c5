"""Recomputes, each whole, the partitions of an aggregate that changed input affects.

The rows and the input's version go into the output in one commit, so a run that fails leaves nothing behind.
"""

import json
from collections import Counter
from collections.abc import Mapping
from contextlib import ExitStack
from datetime import date
from typing import Any

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from weir_runtime.batch.periods import Periods
from weir_runtime.batch.reconcile import compare
from weir_runtime.batch.set_aside import SetAside, periods_with_letters, with_raw_origin
from weir_runtime.columns import quoted, stored_columns
from weir_runtime.conform import computed_types
from weir_runtime.context import Context, build
from weir_runtime.errors import JobError
from weir_runtime.lake.changes import Day, among, changed_days, expired_before, parse_day, stored_days
from weir_runtime.lake.schema import HOLDS_DOCUMENTS, ensure_declared
from weir_runtime.lake.table import Snapshot
from weir_runtime.lake.transaction import Transaction
from weir_runtime.logs import log
from weir_runtime.lookups import Lookup
from weir_runtime.observer import Observer
from weir_runtime.spec import Backfill, Partitioning, RecomputeWork
from weir_runtime.transform import apply_transform

FORMAT_VERSION = 1
_POSITION = "weir/recompute"
_BACKFILL = "weir/backfill"
# How many partitions a backfill commits at a time, and so the most that an interruption costs.
BACKFILL_PARTITIONS = 31


class Recomputation:
    def __init__(self, context: Context, work: RecomputeWork, observer: Observer) -> None:
        self._context, self._work, self._observer = context, work, observer
        self._table = context.table(work["output"]["path"])
        self._lookups = {name: build(component, Lookup) for name, component in work["lookups"].items()}
        self._report: dict[str, Any] = {
            "type": "recompute",
            "partitions": 0,
            "rows": 0,
            "full": False,
            "reconciled": [],
        }

    def run(self) -> dict[str, object]:
        work = self._work
        ensure_declared(self._table, work["output"], HOLDS_DOCUMENTS)
        source = self._context.table(work["input"]["path"]).snapshot()
        if source.exists and "backfill" in work:
            self._backfill(source, work["partitioning"], work["backfill"])
        if source.exists and ("backfill" not in work or work["backfill"].get("catchesUp")):
            self._catch_up(source, work.get("partitioning"))
        return self._report

    def _catch_up(self, source: Snapshot, partitioning: Partitioning | None) -> None:
        transaction = Transaction(self._table)
        # If any of this differs from the last run's, what changed in the input is not all that matters.
        basis = {
            "generation": self._work["generation"],
            "input": source.table_id,
            "partitioning": partitioning,
            "lookups": {name: lookup.version(self._context) for name, lookup in self._lookups.items()},
        }
        if "screening" in self._work:
            basis["letters"] = self._work["screening"]["deadLettersPath"]
        position = _stored(transaction.snapshot, _POSITION)
        since = position["version"] if position.get("basis") == basis else None
        if since == source.version:
            return
        changed = None if since is None else changed_days(source, since, partitioning["from"] if partitioning else None)
        if changed != set():
            periods = self._affected(transaction.snapshot, source, partitioning, changed) if partitioning else None
            if periods != set():
                self._report["full"] = changed is None or partitioning is None
                self._replace(transaction, source, periods)
        self._commit(transaction, _POSITION, {"basis": basis, "version": source.version})

    def _backfill(self, source: Snapshot, partitioning: Partitioning, backfill: Backfill) -> None:
        """Leaves the job's position alone, since changes to other dates are still due."""
        output = self._table.snapshot()
        first, last = date.fromisoformat(backfill["from"]), date.fromisoformat(backfill["to"])
        periods = sorted(filter(None, self._affected(output, source, partitioning, None, (first, last))))
        progress = _stored(output, _BACKFILL)
        reached = date.fromisoformat(progress["reached"]) if progress.get("id") == backfill["id"] else None
        done = self._report["resumedAfter"] = sum(reached is not None and period <= reached for period in periods)
        for start in range(done, len(periods), BACKFILL_PARTITIONS):
            part, transaction = periods[start : start + BACKFILL_PARTITIONS], Transaction(self._table)
            self._replace(transaction, source, set(part))
            self._commit(transaction, _BACKFILL, {"id": backfill["id"], "reached": str(part[-1])})
            log(self._context.spec.id, "INFO", "backfilled", done=start + len(part), of=len(periods))
            self._observer.progressed(start + len(part), len(periods))

    def _affected(
        self,
        output: Snapshot,
        source: Snapshot,
        partitioning: Partitioning,
        changed: set[Day] | None,
        within: tuple[date, date] = (date.min, date.max),
    ) -> set[Day]:
        periods = Periods(partitioning)
        if changed is None:
            affected = periods.affected_by(stored_days(source, partitioning["from"]))
            affected |= stored_days(output, partitioning["by"])
            if "screening" in self._work:
                affected |= periods_with_letters(self._context, self._work)
        else:
            affected = periods.affected_by(changed)
        affected = {period for period in affected if period is None or within[0] <= period <= within[1]}
        horizon = expired_before(source)
        whole = {period for period in affected if periods.is_whole(period, horizon)}
        if whole != affected:
            self._report["skipped"] = len(affected - whole)
            message = "left partitions as they are, because part of their input has expired"
            log(self._context.spec.id, "WARN", message, partitions=len(affected - whole), expiredBefore=horizon)
        return whole

    def _replace(self, transaction: Transaction, source: Snapshot, chosen: set[Day] | None) -> None:
        """These periods, or without any the whole table."""
        work, report = self._work, self._report
        needed = own = source.read(stored_columns(work["input"]))
        if chosen is not None:
            periods, day = Periods(work["partitioning"]), work["partitioning"]["from"]
            needed = own.where(among(day, periods.days_needed_by(chosen)))
            own = own.where(among(day, periods.days_in(chosen)))
        result = self._computed(needed, chosen)
        with ExitStack() as held:
            set_aside = SetAside(self._context, work, work["screening"], held) if "screening" in work else None
            written = transaction.add(self._as_declared(set_aside.accepted(result, chosen) if set_aside else result))
        filled = 1 if chosen is None else self._filled(transaction, chosen)
        transaction.remove("true" if chosen is None else among(work["partitioning"]["by"], chosen))
        if work["reconcile"]:
            # With the files that are about to be committed.
            compare(work["reconcile"], own, transaction.added_rows())
        report |= {"rows": report["rows"] + written, "partitions": report["partitions"] + filled}
        report |= {"read": report.get("read", 0) + needed.count(), "reconciled": list(work["reconcile"])}
        if set_aside:
            set_aside.commit(json.dumps({"job": self._context.spec.id, "reasons": set_aside.reasons}))
            report["reasons"] = dict(Counter(report.get("reasons")) + Counter(set_aside.reasons))

    def _computed(self, rows: DataFrame, chosen: set[Day] | None) -> DataFrame:
        work = self._work
        lookups = {name: lookup.read(self._context) for name, lookup in self._lookups.items()}
        given = with_raw_origin(rows) if "screening" in work else rows
        result = apply_transform(work["transform"], self._context.spec.folder, given, lookups)
        computed_types(result, work["output"]["columns"])
        if chosen is None or not work["partitioning"]["lookBackDays"]:
            return result
        # The days that are only looked back on yield partial results of their own.
        return result.where(among(work["partitioning"]["by"], chosen))

    def _as_declared(self, rows: DataFrame) -> DataFrame:
        columns = stored_columns(self._work["output"])
        return rows.select([F.col(quoted(c["name"])).cast(c["type"]).alias(c["name"]) for c in columns])

    def _filled(self, transaction: Transaction, chosen: set[Day]) -> int:
        partitioning = self._work["partitioning"]
        by, day = partitioning["by"], partitioning["from"]
        filled = {parse_day(text) for text in transaction.added_partitions(by)}
        if not filled <= chosen:
            raise JobError(
                f"the transform yields rows whose '{by}' is {min(map(str, filled - chosen))}, which is not the "
                f"{partitioning['period']} of any '{day}' that it was given; correct it, or the job's 'recompute'"
            )
        return len(filled)

    def _commit(self, transaction: Transaction, domain: str, fields: Mapping[str, object]) -> None:
        document = {"formatVersion": FORMAT_VERSION, **fields}
        transaction.store(domain, json.dumps(document))
        transaction.commit(json.dumps(document | {"job": self._context.spec.id, "report": self._report}))


def _stored(output: Snapshot, domain: str) -> dict[str, Any]:
    document: dict[str, Any] = json.loads(output.document(domain) or "{}")
    if document.get("formatVersion", FORMAT_VERSION) != FORMAT_VERSION:
        raise JobError("a newer weir wrote this job's position; deploy that version again")
    return document
