"""Which files a table holds. It is stored in the commit that changes their rows."""

import json
from collections.abc import Container, Mapping
from dataclasses import asdict, dataclass, field

from weir_runtime.errors import JobError
from weir_runtime.lake.table import Snapshot
from weir_runtime.records.receipt import Counts, add

FORMAT_VERSION = 1
DOMAIN = "weir/files"


@dataclass(frozen=True)
class Entry:
    stamp: str
    digest: str
    # Of the job's code and settings when it read the file.
    recipe: str
    generation: int
    # When this content first came, under whatever name. Moving an old file must not make it the newest.
    arrived_millis: int
    reason: str | None = None
    message: str | None = None
    # Whether some version of the file has been loaded.
    was_loaded: bool = False
    had_bad_rows: bool = False


@dataclass
class FileLedger:
    batch: int = 0
    totals: Counts = field(default_factory=add)
    files: dict[str, Entry] = field(default_factory=dict)

    @staticmethod
    def of(snapshot: Snapshot) -> "FileLedger":
        stored = json.loads(snapshot.document(DOMAIN) or "{}")
        if stored.pop("formatVersion", FORMAT_VERSION) != FORMAT_VERSION:
            raise JobError("a newer weir wrote this table's list of files; deploy that version again")
        files = {name: Entry(**entry) for name, entry in stored.pop("files", {}).items()}
        return FileLedger(**stored, files=files)

    def predecessors(self, digests: Mapping[str, str], present: Container[str]) -> dict[str, str]:
        """For each of these files whose content is known, the name that it had: its own, or one that has gone."""
        gone = {entry.digest: name for name, entry in self.files.items() if name not in present}
        same = {name: name for name, entry in self.files.items() if digests.get(name) == entry.digest}
        return {name: gone[digest] for name, digest in digests.items() if digest in gone} | same

    def to_json(self) -> str:
        return json.dumps({"formatVersion": FORMAT_VERSION, **asdict(self)})
