"""The rows of some views with every value as exact text, for `weir test` to compare."""

from pathlib import Path

from weir_local.lake import connect, quoted, read_catalog
from weir_local.protocol import Request, emit, serve
from weir_local.query import rows_of
from weir_local.render import as_text


def cells(request: Request) -> None:
    catalog = {view.name: view for view in read_catalog(Path(request["data"]))}
    for name, columns in request["views"].items():
        view, found = catalog[name], []
        if view.exists:
            query = f"SELECT {', '.join(map(quoted, columns))} FROM {view.sql} ORDER BY ALL LIMIT {request['limit']}"
            found = list(rows_of(connect([view]), query)[1])
        emit("rows", view=name, rows=[[None if value is None else as_text(value) for value in row] for row in found])


if __name__ == "__main__":
    serve(cells)
