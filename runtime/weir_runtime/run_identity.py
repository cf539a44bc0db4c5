"""What all the steps of one run of a workflow, or of `weir run`, have in common."""

import os
import uuid
from datetime import UTC, date, datetime


def run_date() -> date:
    """The day in UTC on which the run began, or that of `--date`."""
    given = os.environ.get("WEIR_RUN_DATE")
    return date.fromisoformat(given) if given else datetime.now(UTC).date()


def run_id() -> str | None:
    """A stream is part of no run."""
    try:
        return str(uuid.UUID(os.environ.get("WEIR_RUN_ID", "")))
    except ValueError:
        return None
