"""A Delta table and its snapshots.

This file and `transaction.py` are the only ones that use Delta's Scala API. The public one cannot commit without
rows, attach a position that outlives the log, or write files before it commits them.
"""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from delta.tables import DeltaTable
from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F
from pyspark.sql.types import StructType

from weir_runtime.columns import quoted
from weir_runtime.jvm import items_of, jvm, option, sequence
from weir_runtime.lake.files import Folder
from weir_runtime.spec import ColumnSpec


@dataclass(frozen=True)
class Snapshot:
    """One version of a table."""

    spark: SparkSession
    location: str
    scala: Any

    @property
    def version(self) -> int:
        return int(self.scala.version())

    @property
    def exists(self) -> bool:
        return self.version >= 0

    @property
    def table_id(self) -> str:
        """Differs when a table is deleted and made again."""
        return str(self.scala.metadata().id())

    @property
    def identity(self) -> str:
        """Differs whenever the rows may."""
        return f"{self.table_id}@{self.version}"

    @property
    def schema(self) -> StructType:
        return StructType.fromJson(json.loads(self.scala.metadata().schemaString()))

    @property
    def partition_by(self) -> list[str]:
        return items_of(self.scala.metadata().partitionColumns())

    @property
    def created_at_millis(self) -> int:
        return int(_unwrapped(self.scala.metadata().createdTime()) or 0)

    @property
    def is_known_empty(self) -> bool:
        """Whether its checksum file says that it has no data file."""
        checksum = _unwrapped(self.scala.checksumOpt())
        return checksum is not None and checksum.numFiles() == 0

    def setting(self, name: str) -> str | None:
        value: str | None = _unwrapped(self.scala.metadata().configuration().get(name))
        return value

    def mark(self, name: str) -> int | None:
        """The number that a commit last stored under this name. It outlives the commit's log entry."""
        return next((int(entry.version()) for entry in self._state("setTransactions") if entry.appId() == name), None)

    def document(self, domain: str) -> str | None:
        """The text that a commit last stored under this name. It outlives the commit's log entry."""
        found = [entry for entry in self._state("domainMetadata") if entry.domain() == domain]
        return str(found[0].configuration()) if found else None

    def read(self, columns: list[ColumnSpec] | None = None) -> DataFrame:
        rows = self.spark.read.format("delta").option("versionAsOf", self.version).load(self.location)
        return rows if columns is None else as_declared(rows, columns)

    def read_files(self, files: list[Any]) -> DataFrame:
        """The rows of files that need not have been committed."""
        return DataFrame(
            self.scala.deltaLog().createDataFrame(self.scala, sequence(files), False, option()), self.spark
        )

    def files(self) -> DataFrame:
        """A row for each data file, with `partitionValues`, `size` and `stats`."""
        return DataFrame(self.scala.allFiles().toDF(), self.spark)

    def _state(self, part: str) -> list[Any]:
        """From the version's checksum file if that holds it, which saves replaying the log in several Spark jobs."""
        checksum = _unwrapped(self.scala.checksumOpt())
        known = None if checksum is None else _unwrapped(getattr(checksum, part)())
        return items_of(getattr(self.scala, part)() if known is None else known)


class LakeTable:
    def __init__(self, spark: SparkSession, location: str) -> None:
        self.spark = spark
        self.location = location
        self.sql_name = f"delta.{quoted(location)}"
        self.log = jvm().org.apache.spark.sql.delta.DeltaLog.forTable(spark._jsparkSession, location)

    def snapshot(self) -> Snapshot:
        return Snapshot(self.spark, self.location, self.log.update(False, option(), option()))

    def notes(self, limit: int) -> Iterator[str]:
        """The notes of its last commits, newest first, as far as the log reaches. It takes no Spark job."""
        entries, newest = Folder(self.spark, f"{self.location}/_delta_log"), self.snapshot().version
        for version in range(newest, max(-1, newest - limit), -1):
            name = f"{version:020}.json"
            if not entries.exists(name):
                return
            note = json.loads(entries.first_line(name)).get("commitInfo", {}).get("userMetadata")
            if note:
                yield note

    def commands(self) -> DeltaTable:
        return DeltaTable.forPath(self.spark, self.location)


def as_declared(rows: DataFrame, columns: list[ColumnSpec]) -> DataFrame:
    """Just these columns. One that the table's writer has not added yet is null, as it will be in these rows."""
    stored = {name.lower() for name in rows.columns}
    return rows.select(
        [
            (F.col(c["name"]) if c["name"].lower() in stored else F.lit(None).cast(c["type"])).alias(c["name"])
            for c in columns
        ]
    )


def _unwrapped(maybe: Any) -> Any:
    return maybe.get() if maybe.isDefined() else None
