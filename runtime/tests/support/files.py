"""A folder of files, and the job that loads it."""

from support.lab import columns, table
from weir_runtime.sources.files import FileSource

FOLDER = "bronze/landing.d/lab/files"


def declaration(declared, optional=(), aliases=None, **settings):
    described = [
        c | {"optional": c["name"] in optional, "aliases": (aliases or {}).get(c["name"], [])} for c in declared
    ]
    return {"columns": described, **settings}


def put(lab, files):
    for name, content in files.items():
        path = lab.lake / FOLDER / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())


def read(lab, files, declared, **settings):
    """For each file its refusal as `(reason, message)`, or its records: a tuple of values, or `(line, reason)`."""
    put(lab, files)
    context = lab.context(lab.job("reader", {}))
    source = FileSource(FOLDER, declaration(declared, **settings))
    stored = [file for file in source.files(context) if file.name in files]
    verdicts, records = source.read(context, dict.fromkeys(stored))
    found = {
        file.name: (one.reason, one.message) if one.reason else [] for file, one in zip(stored, verdicts, strict=True)
    }
    for row in records.collect():
        record = (row._origin.offset, row._problem.reason) if row._problem else tuple(row[: len(declared)])
        found[row._origin.source].append(record)
    return found


ITEMS = table("items", columns(id="string", amount="int"))


def load_job(lab, ref=ITEMS, settings=None, waiting=None, **more):
    options = {"folder": FOLDER, "declaration": declaration(ref["columns"], **(settings or {})), "waiting": waiting}
    source = {"class": "weir_runtime.sources.files:FileSource", "options": options}
    sink = {"class": "weir_runtime.sinks.by_file:ByFileSink", "options": {"table": ref}}
    return lab.record_job(source, sink, byFile=True, **more)
