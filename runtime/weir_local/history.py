"""Which version of a Delta table was current at a time."""

import json
from bisect import bisect_right
from datetime import UTC, datetime
from pathlib import Path

from weir_local.protocol import UsageError


def version_at(table: Path, moment: datetime, name: str) -> int:
    """-1 before the table was made."""
    commits = sorted((table / "_delta_log").glob("[0-9]*[0-9].json"))
    earlier = bisect_right(commits, moment, key=_committed_at)
    if earlier > 0:
        return int(commits[earlier - 1].stem)
    if int(commits[0].stem) == 0:
        return -1
    raise UsageError(f"the history of {name} begins at {_committed_at(commits[0]).isoformat()}; give a later --as-of")


def _committed_at(commit: Path) -> datetime:
    """By its own record. Delta's readers go by the file's time, which copying the folder changes."""
    with commit.open(encoding="utf-8") as lines:
        infos = (json.loads(line).get("commitInfo") for line in lines)
        info: dict[str, int] = next(filter(None, infos), {})
    return datetime.fromtimestamp(info["timestamp"] / 1000 if "timestamp" in info else commit.stat().st_mtime, UTC)
