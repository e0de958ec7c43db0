"""Run the simulation studies, and write the tables of docs/validation.md.

python scripts/validate.py [TABLE ...] [--public FOLDER] [--jobs N] [--quick]
"""

import argparse
import sys
import time
from pathlib import Path

from pages import publish
from validation import (
    adjustments,
    calibration,
    methods,
    options,
    paper,
    peers,
    small_trials,
)
from validation.catalogue import STUDIES
from validation.study import Outcome

SECTIONS = (adjustments, small_trials, calibration, options, methods, paper)
TABLES = {name: make for section in SECTIONS for name, make in section.TABLES.items()}


class Studies(dict):
    """The outcomes by study. A study is run when a table first asks for it."""

    def __init__(self, limit: int | None, jobs: int) -> None:
        self.limit, self.jobs = limit, jobs

    def __missing__(self, name: str) -> dict[str, Outcome]:
        start = time.perf_counter()
        self[name] = STUDIES[name].run(self.limit, self.jobs)
        print(f"{time.perf_counter() - start:4.0f} s: {name}", file=sys.stderr)
        return self[name]


def main() -> None:
    """Write each table as soon as its studies are done."""
    names = [*TABLES, "peers"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "tables", nargs="*", help=f"any of {', '.join(names)}; by default, all"
    )
    parser.add_argument(
        "--public", type=Path, help="folder of the public trials and their R results"
    )
    parser.add_argument("--jobs", type=int, default=-1, help="by default, all cores")
    parser.add_argument(
        "--quick", action="store_true", help="run 2 trials a study, and write nothing"
    )
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.tables if name not in names]:
        parser.error(
            f"there is no table {unknown[0]!r}; choose from {', '.join(names)}"
        )

    studies = Studies(2, 1) if arguments.quick else Studies(None, arguments.jobs)
    parts = {}
    for name in arguments.tables or names:
        if name == "peers":
            parts[name] = peers.agreement(arguments.public)
        else:
            parts[name] = TABLES[name](studies)
        if not arguments.quick:
            publish("validation.md", {name: parts[name]}, write=True)
    if arguments.quick:
        publish("validation.md", parts, write=False)


if __name__ == "__main__":
    main()
