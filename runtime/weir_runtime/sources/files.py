"""A folder of CSV, JSON lines and Parquet files. The reading is done by `dev.weir.files`."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from pyspark.sql import DataFrame

from weir_runtime.columns import ORIGIN, PROBLEM, PROBLEM_TYPE, quoted, spark_type
from weir_runtime.context import Context
from weir_runtime.errors import JobError
from weir_runtime.jvm import jvm
from weir_runtime.sources.base import Source

# Each has an entry in the job's ledger, which every load rewrites.
MAX_FILES = 50_000
PIECE_BYTES = 64 << 20

_ORIGIN_TYPE = "struct<source:string,partition:int,offset:bigint,arrived_at:timestamp,raw:binary>"


@dataclass(frozen=True)
class StoredFile:
    """As `StoredFile.java`."""

    uri: str
    name: str
    bytes: int
    modifiedMillis: int
    stamp: str


@dataclass(frozen=True)
class Verdict:
    """With neither records nor a reason, the file's content is the known one."""

    digest: str
    records: int | None
    reason: str | None
    message: str | None


class FileSource(Source):
    """A record's origin is its file's name as `source`, its line as `offset`, and the file's time as `arrived_at`."""

    reasons = (
        "broken_quotes",
        "too_few_cells",
        "too_many_cells",
        "record_too_large",
        "not_utf8",
        "not_a_json_object",
        "wrong_type",
        "out_of_range",
    )

    def __init__(self, folder: str, declaration: dict[str, Any], waiting: dict[str, int] | None = None) -> None:
        """`folder` is within the lake, unless it is an address."""
        self.identity = f"the files in {folder}"
        self.waiting = waiting
        self._folder = folder
        self._declaration = declaration

    def location(self, context: Context) -> str:
        return self._folder if "://" in self._folder else f"{context.spec.lake}/{self._folder}"

    def files(self, context: Context) -> list[StoredFile]:
        found = json.loads(self._reader(context).list(self.location(context), MAX_FILES))
        if len(found) > MAX_FILES:
            raise JobError(
                f"{self.location(context)} holds more than {MAX_FILES:,} files; "
                "move out those that have been loaded, whose rows stay"
            )
        return [StoredFile(**file) for file in found]

    def read(self, context: Context, digests: Mapping[StoredFile, str | None]) -> tuple[list[Verdict], DataFrame]:
        """A verdict for each file, and the records of those that are fit and do not have the given digest."""
        reader = self._reader(context)
        requests = [{"file": asdict(file), "knownDigest": digest} for file, digest in digests.items()]
        verdicts = [Verdict(**verdict) for verdict in json.loads(reader.survey(json.dumps(requests)))]
        declared = [f"{quoted(c['name'])} {spark_type(c['type'])}" for c in self._declaration["columns"]]
        schema = ", ".join([*declared, f"{ORIGIN} {_ORIGIN_TYPE}", f"{PROBLEM} {PROBLEM_TYPE}"])
        return verdicts, DataFrame(reader.records(schema), context.spark)

    def decode(self, batch: DataFrame) -> DataFrame:
        return batch

    def _reader(self, context: Context) -> Any:
        return jvm().dev.weir.files.FileReader(context.spark._jsparkSession, json.dumps(self._declaration), PIECE_BYTES)
