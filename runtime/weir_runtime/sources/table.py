"""The rows that are appended to a table."""

import json

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from weir_runtime.columns import (
    EXACT_JSON,
    ORIGIN,
    PROBLEM,
    RAW,
    RECORD,
    arrived_between,
    first_problem,
    origin,
    quoted,
    record_key,
    stored_columns,
)
from weir_runtime.context import Context
from weir_runtime.lake.table import as_declared
from weir_runtime.sources.base import START_AGAIN, Source, batch_limit
from weir_runtime.spec import TableRef


class TableSource(Source):
    def __init__(self, table: TableRef, max_bytes: int | None = None) -> None:
        """Without a limit, a batch is made of whole versions."""
        self.identity = f"the table {table['path']}"
        self._table = table
        self._max_bytes = max_bytes

    def is_ready(self, context: Context) -> bool:
        return context.table(self._table["path"]).snapshot().exists

    def stream(self, context: Context) -> DataFrame:
        most = self._max_bytes
        limit = (
            {"maxFilesPerTrigger": 2**31 - 1} if most is None else {"maxBytesPerTrigger": batch_limit(context, most)}
        )
        # Retention removes whole files, which is all that `ignoreDeletes` lets pass. An update still stops the job.
        reader = context.spark.readStream.format("delta").options(ignoreDeletes=True, **limit)
        return reader.load(context.table(self._table["path"]).location)

    def decode(self, batch: DataFrame) -> DataFrame:
        names = [column["name"] for column in self._table["columns"]]
        stored = F.col(ORIGIN)
        as_json = F.to_json(F.struct(*names), EXACT_JSON).cast("binary")
        return as_declared(batch, stored_columns(self._table)).select(
            *names,
            origin(
                source=stored["source"],
                partition=stored["partition"],
                offset=stored["offset"],
                arrived_at=stored["arrived_at"],
                raw=F.coalesce(RAW, as_json) if self._table["keepRaw"] else as_json,
            ),
            first_problem([]).alias(PROBLEM),
        )

    def recall(self, context: Context, origins: DataFrame, arrivals: tuple[int, int], position: str) -> DataFrame:
        columns = stored_columns(self._table)
        wanted = origins.withColumn(RECORD, record_key(F.col(ORIGIN)))
        # A row that the job has yet to read is the job's to write. Until it is past its first snapshot, any may be.
        offset = json.loads(position)
        is_past_start = not offset["isStartingVersion"]
        version = offset["reservoirVersion"] - is_past_start
        read = context.spark.read.load(context.table(self._table["path"]).location, "delta", versionAsOf=version)
        read = as_declared(read, columns).where(arrived_between(*arrivals) & F.lit(is_past_start))
        read = read.withColumn(RECORD, record_key(F.col(ORIGIN)))
        found = read.join(wanted, RECORD, "left_semi")
        if self._table["keepRaw"]:
            return found
        # The letter holds the row itself, so it outlasts the table's retention.
        schema = ", ".join(f"{quoted(c['name'])} {c['type']}" for c in columns[: len(self._table["columns"])])
        text = F.col(ORIGIN)["raw"].cast("string")
        parsed = wanted.join(read, RECORD, "left_anti").withColumn("_parsed", F.from_json(text, schema, EXACT_JSON))
        whole = parsed.where(F.to_json("_parsed", EXACT_JSON) == text).select("_parsed.*", ORIGIN)
        return found.unionByName(whole, allowMissingColumns=True)

    def explain(self, failure: str) -> str | None:
        if "DIFFERENT_DELTA_TABLE_READ_BY_STREAMING_SOURCE" in failure:
            return f"{self.identity} was deleted and made again since this job last read it. {START_AGAIN}"
        if "DELTA_SOURCE_TABLE_IGNORE_CHANGES" in failure:
            return f"rows of {self.identity} were rewritten, so it cannot be followed any further. {START_AGAIN}"
        if "DELTA_MISSING_FILES_UNEXPECTED_VERSION" in failure or "DELTA_LOG_FILE_NOT_FOUND_FOR_STREAMING" in failure:
            return f"the log of {self.identity} has expired beyond where this job stopped. {START_AGAIN}"
        if "FILE_NOT_EXIST" in failure and self._table["path"] in failure:
            return (
                f"a file of {self.identity} was vacuumed or deleted before this job read it; put it back from the "
                f"bucket's old versions, and keep 'maintenance.vacuumAfter' above the job's downtime. {START_AGAIN}"
            )
        return None
