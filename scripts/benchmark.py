"""Time scsmiv beside its peers, and write the tables of docs/performance.md.

python scripts/benchmark.py [TABLE ...] [--public FOLDER] [--print]
"""

import argparse
import os
from importlib.metadata import version
from pathlib import Path

import benchmarks
from pages import machine, publish, tables_in

TABLES = tables_in(benchmarks)


def main() -> None:
    """Measure the chosen tables, and write each as soon as it is done."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tables", nargs="*", help=f"by default all: {' '.join(TABLES)}")
    parser.add_argument(
        "--public",
        type=Path,
        default=os.environ.get("SCSMIV_PUBLIC_DATA"),
        help="folder of the public trials; by default SCSMIV_PUBLIC_DATA",
    )
    parser.add_argument("--print", action="store_true", help="leave the page as it is")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.tables if name not in TABLES]:
        parser.error(f"no table is called {unknown[0]}; choose from {' '.join(TABLES)}")
    public = arguments.public
    for name in ("shiva.csv", "shiva_long.csv", "vitd.csv") if public else ():
        if not (public / name).is_file():
            parser.error(f"{public} has no {name}")

    names = ("numpy", "pandas", "numba", "lifelines")
    libraries = ", ".join(f"{name} {version(name)}" for name in names)
    parts = {"machine": f"Measured on {machine()}, with {libraries}."}
    for name in arguments.tables or TABLES:
        text = TABLES[name](public)
        print(text, end="\n\n", flush=True)
        if not arguments.print:
            publish("performance.md", parts | {name: text})


if __name__ == "__main__":
    main()
