"""The way that a job's records take, from its source through its transform and rules to its sink."""

from contextlib import ExitStack

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from weir_runtime.columns import PROBLEM
from weir_runtime.context import Context, build
from weir_runtime.lookups import Lookup
from weir_runtime.records.rules import OUT_OF_RANGE, judge
from weir_runtime.sinks.base import Sink
from weir_runtime.sources.base import Source
from weir_runtime.spec import RecordWork
from weir_runtime.transform import apply_transform


class Route:
    def __init__(self, work: RecordWork) -> None:
        self.source = build(work["source"], Source)
        self.sink = build(work["sink"], Sink)
        self.lookups = {name: build(component, Lookup) for name, component in work["lookups"].items()}
        self.reasons = sorted({*self.source.reasons, *work["rules"], OUT_OF_RANGE, *self.sink.reasons})
        self._work = work

    def hold(self, context: Context, records: DataFrame, held: ExitStack) -> tuple[DataFrame, DataFrame]:
        """The decoded records and the judged rows, which are the same when there is no transform.

        Both are cached, so that the source is read and the transform is run once however often they are used.
        """

        def cached(rows: DataFrame) -> DataFrame:
            held.callback(rows.persist().unpersist)
            return rows

        decoded = self.source.decode(records)
        if "transform" not in self._work:
            judged = cached(judge(decoded, self._work["rules"], self.sink))
            return judged, judged
        rows = cached(decoded).where(F.col(PROBLEM).isNull()).drop(PROBLEM)
        lookups = {name: lookup.read(context) for name, lookup in self.lookups.items()}
        transformed = apply_transform(self._work["transform"], context.spec.folder, rows, lookups)
        return decoded, cached(judge(transformed.drop(PROBLEM), self._work["rules"], self.sink))
