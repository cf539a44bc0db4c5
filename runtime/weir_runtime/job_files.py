"""Makes a job's own Python files importable, on the driver and on executors."""

import importlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pyspark.sql import SparkSession

from weir_runtime.errors import JobError
from weir_runtime.spec import files_in

# Spark holds one file of each name for the whole application, and a local run has many jobs in one.
_shipped: set[str] = set()


@contextmanager
def importable(spark: SparkSession, folder: Path) -> Iterator[None]:
    files = files_in(folder)
    modules = [file.stem for file in files if file.suffix == ".py"]
    for module in modules:
        if module in sys.stdlib_module_names or module in sys.modules:
            raise JobError(f"'{module}.py' would hide the Python module of that name; rename the file")
    for file in files:
        if modules and file.suffix != ".sql" and file.name not in _shipped | {"spec.json"}:
            spark.sparkContext.addFile(file.absolute().as_uri())
            _shipped.add(file.name)
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        for module in modules:
            sys.modules.pop(module, None)
