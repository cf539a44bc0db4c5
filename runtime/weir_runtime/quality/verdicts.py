"""What a suite and a reconciliation share: the report that is kept, and what a failure does."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from typing import Any

from weir_runtime.context import Context
from weir_runtime.errors import JobError
from weir_runtime.lake.files import Folder
from weir_runtime.logs import log
from weir_runtime.observer import Observer
from weir_runtime.spec import ReconcileWork, SuiteWork

FORMAT_VERSION = 1
LATEST = "latest.json"


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    # What was found, in words. It holds figures, and no row's values but a least or a greatest.
    found: str


def judge_once(
    context: Context,
    work: SuiteWork | ReconcileWork,
    observer: Observer,
    versions: list[str],
    evaluate: Callable[[], tuple[list[Check], int | None]],
) -> dict[str, object]:
    """`evaluate` gives the checks and the rows judged. The same checks on the same versions are not run again."""
    folder = Folder(context.spark, f"{context.spec.artifacts}/{work['reportsPath']}")
    basis = {"versions": versions, "declared": work["checks"]}
    kept = _latest(folder)
    is_new = kept.get("formatVersion") != FORMAT_VERSION or kept.get("basis") != basis
    if is_new:
        checks, rows = evaluate()
        now = datetime.now(UTC)
        kept = {
            "formatVersion": FORMAT_VERSION,
            "job": context.spec.id,
            "file": f"{now:%Y-%m-%dT%H%M%S.%fZ}.json",
            "at": now.isoformat(),
            "passed": all(check.passed for check in checks),
            "rows": rows,
            "checks": [asdict(check) for check in checks],
            "basis": basis,
        }
        for name in (kept["file"], LATEST):
            folder.write(name, json.dumps(kept, indent=2) + "\n")
    observer.checked({check["name"]: check["passed"] for check in kept["checks"]})
    report = f"{folder.location}/{kept['file']}"
    failed = "; ".join(f"'{check['name']}' fails: {check['found']}" for check in kept["checks"] if not check["passed"])
    if failed and work["blocks"]:
        raise JobError(
            f"{failed}. What follows waits until the rows or the check are corrected. The report is {report}"
        )
    if failed:
        log(context.spec.id, "WARN", failed, file=report)
    return {"type": "checks", "isNew": is_new, "rows": kept["rows"], "checks": kept["checks"], "file": report}


def _latest(folder: Folder) -> dict[str, Any]:
    try:
        return dict(json.loads(folder.read(LATEST))) if folder.exists(LATEST) else {}
    except (ValueError, TypeError):
        return {}
