"""One commit to a Delta table, prepared step by step. Nothing shows until `commit`."""

import json
import time
from typing import Any

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from weir_runtime.columns import quoted
from weir_runtime.jvm import items_of, jvm, option, sequence
from weir_runtime.lake.table import LakeTable, Snapshot


class Transaction:
    def __init__(self, table: LakeTable) -> None:
        self._scala = table.log.startTransaction()
        self._added: list[Any] = []
        self._others: list[Any] = []
        self._removes = False
        self.snapshot = Snapshot(table.spark, table.location, self._scala.snapshot())

    def add(self, rows: DataFrame) -> int:
        """Writes data files, and returns how many rows they hold by their own statistics."""
        given = {name.lower() for name in rows.columns}
        # A column that is no longer declared stays in the table, and is null from now on.
        complete = rows.select(
            [
                (F.col(quoted(field.name)) if field.name.lower() in given else F.lit(None).cast(field.dataType)).alias(
                    field.name
                )
                for field in self.snapshot.schema
            ]
        )
        files = items_of(self._scala.writeFiles(complete._jdf))
        self._added += files
        return _rows_in(files)

    def added_rows(self) -> DataFrame:
        return self.snapshot.read_files(self._added)

    def added_partitions(self, column: str) -> set[str | None]:
        return {file.partitionValues().apply(column) for file in self._added}

    def remove(self, partitions: str) -> int:
        """Removes the files that a SQL condition on partition columns selects, and returns how many rows they hold."""
        return _rows_in(self._remove(partitions))

    def take_out_where(self, condition: str) -> DataFrame:
        """Removes the files that may hold a row which meets a SQL condition, and returns all their rows."""
        return self.snapshot.read_files(self._remove(condition))

    def take_out(self, names: list[str]) -> DataFrame:
        """Removes the files of these names, and returns their rows.

        Unlike an UPDATE, this conflicts only with a commit that removes the same files, and never with an append.
        """
        chosen = F.substring_index("path", "/", -1).isin(names)
        files = list(self.snapshot.scala.allFiles().filter(chosen._jc).collectAsList())
        self._others += [file.remove() for file in files]
        self._removes = True
        return self.snapshot.read_files(files)

    def delete(self, condition: Column) -> int:
        """Removes the rows that meet a condition, by rewriting the files that hold any. Returns how many they are."""
        if self.snapshot.is_known_empty:
            return 0
        found = self.snapshot.read().where(condition).groupBy(F.col("_metadata.file_name")).count().collect()
        if found:
            self.add(self.take_out([name for name, _ in found]).where(~condition.eqNullSafe(True)))
        return sum(count for _, count in found)

    def mark(self, name: str, number: int) -> None:
        """See `Snapshot.mark`. The commit fails if another sets the same mark first."""
        # What `txnVersion` does, without the replay of the log.
        self._scala.readTxn().addOne(name)
        self._others.append(action("txn", appId=name, version=number, lastUpdated=int(time.time() * 1000)))

    def store(self, domain: str, text: str) -> None:
        """See `Snapshot.document`. The commit fails if another stores the same document first."""
        self._others.append(action("domainMetadata", domain=domain, configuration=text, removed=False))

    def commit(self, note: str) -> None:
        """Commits even if there is no row. The note shows in the table's history as `userMetadata`."""
        mode = jvm().org.apache.spark.sql.SaveMode.valueOf("Overwrite" if self._removes else "Append")
        write = getattr(jvm().org.apache.spark.sql.delta, "DeltaOperations$Write")
        operation = write(mode, option(), option(), option(note), *[option()] * 5)
        self._scala.commit(sequence(self._others + self._added), operation)

    def _remove(self, condition: str) -> list[Any]:
        parsed = self.snapshot.spark._jsparkSession.sessionState().sqlParser().parseExpression(condition)
        files = items_of(self._scala.filterFiles(sequence([parsed]), True))
        self._others += [file.remove() for file in files]
        self._removes = True
        return files


def action(kind: str, **fields: object) -> Any:
    """One line of a log entry, as Delta holds it."""
    return jvm().org.apache.spark.sql.delta.actions.Action.fromJson(json.dumps({kind: fields}))


def _rows_in(files: list[Any]) -> int:
    counts = [file.numLogicalRecords() for file in files]
    return sum(count.get() for count in counts if count.isDefined())
