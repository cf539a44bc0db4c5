"""Writes a file source's sample records as one file, which a run then takes like any other."""

from datetime import date
from pathlib import Path

from weir_local.protocol import Request, serve
from weir_local.spool import sample_lines


def write(request: Request) -> None:
    day = date.fromisoformat(request["day"])
    with Path(request["to"]).open("wb") as file:
        for line in sample_lines(Path(request["folder"]), request["file"], request["function"], day):
            file.write(line.record + b"\n")


if __name__ == "__main__":
    serve(write)
