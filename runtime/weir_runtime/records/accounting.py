"""Measures a batch at the two points where its rows are held: after decoding, and after the transform and rules."""

from collections.abc import Iterable
from functools import reduce

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from weir_runtime.columns import ORIGIN, PROBLEM, arrival_order
from weir_runtime.errors import JobError
from weir_runtime.measure import Measure
from weir_runtime.records.dead_letters import letters_of
from weir_runtime.records.receipt import Counts
from weir_runtime.records.rules import ROW


class Accounting:
    """`decoded` and `judged` are the same rows when there is no transform."""

    def __init__(self, decoded: DataFrame, judged: DataFrame) -> None:
        self._decoded = decoded
        self._judged = judged
        is_undecodable = F.col(PROBLEM)["stage"].eqNullSafe("decode")
        is_accepted = F.col(PROBLEM).isNull()
        arrival = F.unix_micros(F.col(ORIGIN)["arrived_at"])
        on_entry = {
            "read": F.count("*"),
            "decoded": F.count_if(~is_undecodable),
            "undecodable": F.count_if(is_undecodable),
        }
        on_exit = {
            "accepted": F.count_if(is_accepted),
            "rejected": F.count_if(~is_accepted & ~is_undecodable),
            "earliest": F.min(F.when(is_accepted, arrival)),
            "latest": F.max(F.when(is_accepted, arrival)),
        }
        if decoded is judged:
            self.points = [Measure(judged, **on_entry, **on_exit)]
        else:
            self.points = [
                Measure(decoded, **on_entry, entered=_checksum(~is_undecodable)),
                Measure(judged, **on_exit, left=_checksum(F.lit(True)), orphans=F.count_if(F.col(ORIGIN).isNull())),
            ]

    def letters(self, reasons: Iterable[str]) -> Measure:
        """The dead letters, counted by reason. Consuming them consumes the points."""
        parts = [
            letters_of(point.rows, F.col(ROW) if ROW in point.rows.columns else F.lit(None)) for point in self.points
        ]
        by_reason = {reason: F.count_if(F.col("reason") == reason) for reason in reasons}
        return Measure(reduce(DataFrame.unionByName, parts), **by_reason)

    def measured(self) -> Counts:
        """Once the points' rows have been consumed: the terms, and `accepted`, `earliest` and `latest`."""
        values = {name: value for point in self.points for name, value in point.values().items()}
        if values.pop("orphans", 0):
            raise JobError(f"the transform yields rows whose {ORIGIN} is null; make every row come from one of input")
        same_records = values.pop("entered", 0) == values.pop("left", 0)
        if same_records and values["decoded"] == values["accepted"] + values["rejected"]:
            return values
        return values | self._filtered_and_expanded()

    def _filtered_and_expanded(self) -> Counts:
        """Matches the transform's rows with its input. This alone takes a Spark job, and only if they differ."""
        record = arrival_order(F.col(ORIGIN))
        entered = self._decoded.where(F.col(PROBLEM).isNull()).select(*record, F.lit(-1).alias("change"))
        both = entered.union(self._judged.select(*record, F.lit(1)))
        changes = both.toDF("at", "source", "partition", "offset", "change").groupBy(
            "source", "partition", "offset", "at"
        )
        change = F.col("change")
        totals = changes.agg(F.sum(change).alias("change")).agg(
            F.sum(F.when(change < 0, -change)).alias("filtered"), F.sum(F.when(change > 0, change)).alias("expanded")
        )
        return {term: count or 0 for term, count in totals.collect()[0].asDict().items()}


def _checksum(included: Column) -> Column:
    """The same for the same records in any order."""
    digest = F.xxhash64(*arrival_order(F.col(ORIGIN))).cast("decimal(20,0)")
    return F.sum(F.when(included, digest))
