"""Keeps, of each file, the rows that it had when it was last read."""

from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from weir_runtime.columns import ORIGIN
from weir_runtime.lake.schema import HOLDS_DOCUMENTS
from weir_runtime.lake.transaction import Transaction
from weir_runtime.sinks.base import TableSink
from weir_runtime.spec import TableRef


class ByFileSink(TableSink):
    def __init__(self, table: TableRef) -> None:
        super().__init__(table, "replacing each file's rows")

    def settings(self) -> dict[str, str]:
        return HOLDS_DOCUMENTS

    def replace(self, transaction: Transaction, files: list[str], rows: DataFrame | None) -> tuple[int, int]:
        """How many rows go, and how many come."""
        removed = transaction.delete(F.col(ORIGIN)["source"].isin(files))
        return removed, 0 if rows is None else transaction.add(self._as_stored(rows))
