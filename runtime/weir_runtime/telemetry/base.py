"""What the parts of a job's telemetry share."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager

from weir_runtime.errors import first_sentences
from weir_runtime.logs import log
from weir_runtime.observer import Committed, Observer, Recovery, Trigger

JOB_LABEL = "weir_job"

Report = Mapping[str, object]


class Telemetry(Observer):
    def finished(self, report: Report | None, seconds: float) -> None:
        """A batch job has ended, without a report if it failed. This may wait a few seconds for the network."""


class Shield:
    """Keeps telemetry's failures from the job. Each is logged once, until the same step has worked again."""

    def __init__(self, job: str) -> None:
        self._job = job
        self._failing: set[str] = set()

    @contextmanager
    def __call__(self, step: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if step not in self._failing:
                self._failing.add(step)
                log(self._job, "WARN", "telemetry failed, and the job goes on", step=step, cause=_described(error))
        else:
            self._failing.discard(step)


def _described(error: Exception) -> str:
    try:
        return first_sentences(f"{type(error).__name__}: {error}")
    except Exception:
        # A Java exception asks the JVM for its text, and the JVM may be what failed.
        return type(error).__name__


class Shielded(Telemetry):
    """Tells each part, whatever the others do."""

    def __init__(self, shield: Shield, parts: Iterable[Telemetry]) -> None:
        self._shield = shield
        self._parts = list(parts)

    def expect(self, terms: Iterable[str], reasons: Iterable[str]) -> None:
        self._tell("expect", list(terms), list(reasons))

    def committed(self, batch: Committed, seconds: float) -> None:
        self._tell("committed", batch, seconds)

    def triggered(self, trigger: Trigger) -> None:
        self._tell("triggered", trigger)

    def recovered(self, cause: Recovery) -> None:
        self._tell("recovered", cause)

    def checked(self, outcomes: Mapping[str, bool]) -> None:
        self._tell("checked", outcomes)

    def lookup_read(self, name: str, stale_seconds: float) -> None:
        self._tell("lookup_read", name, stale_seconds)

    def finished(self, report: Report | None, seconds: float) -> None:
        self._tell("finished", report, seconds)

    def _tell(self, event: str, *facts: object) -> None:
        for part in self._parts:
            with self._shield(f"{type(part).__name__}.{event}"):
                getattr(part, event)(*facts)
