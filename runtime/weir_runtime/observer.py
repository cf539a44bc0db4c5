"""What a job tells whoever watches it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Literal

Recovery = Literal["restart", "half_done_batch", "checkpoint", "state", "outage", "offsets_lost"]


@dataclass(frozen=True)
class Committed:
    """A batch that is in the tables."""

    number: int
    counts: Mapping[str, int]
    # Its dead letters by reason.
    reasons: Mapping[str, int]
    # When its oldest accepted row arrived, in seconds.
    earliest_arrival: float | None


@dataclass(frozen=True)
class Trigger:
    """One round of a streaming query, with or without input."""

    started_at: float
    # Spark's phases, such as `latestOffset`, `walCommit` and `addBatch`, and the whole as `triggerExecution`.
    millis: Mapping[str, int]
    # The records that did not fit into it, by partition.
    lag: Mapping[str, int] = field(default_factory=dict)
    state_rows: int = 0
    state_bytes: int = 0
    # For windows: the latest event time among its rows, in seconds.
    newest_event: float | None = None

    @property
    def was_idle(self) -> bool:
        return "addBatch" not in self.millis


class Observer:
    """Ignores everything. A method must neither block nor raise, as the job waits for it."""

    def expect(self, terms: Iterable[str], reasons: Iterable[str]) -> None:
        """Before the first batch: every term that it can count, and every reason that it can give."""

    def committed(self, batch: Committed, seconds: float) -> None:
        pass

    def triggered(self, trigger: Trigger) -> None:
        pass

    def recovered(self, cause: Recovery) -> None:
        """The job has gone on after a fault, and has verified that its ranges have no gap."""

    def progressed(self, done: int, total: int) -> None:
        """A backfill has committed this many of its partitions."""

    def checked(self, outcomes: Mapping[str, bool]) -> None:
        """Whether each of a table's checks holds, by name. A failure that blocks is raised after this."""

    def lookup_read(self, name: str, stale_seconds: float) -> None:
        """For how long the lookup has been unreadable, so that a copy stands in for it; 0 when it is well."""
