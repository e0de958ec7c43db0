"""Run the simulation studies, and write the tables of the validation pages.

python scripts/validate.py [TABLE ...] [--keep FOLDER] [--public FOLDER] [--jobs N]
"""

import argparse
from pathlib import Path

import validation
from pages import ROOT, publish, tables_in
from validation.runner import Runner

PAGES = ("validation.md", "validation-tables.md")
TABLES = tables_in(validation)


def main() -> None:
    """Write each table as soon as its studies are done."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "tables", nargs="*", help=f"any of {', '.join(TABLES)}; by default, all"
    )
    parser.add_argument(
        "--keep",
        type=Path,
        help="folder that keeps each trial's result, so that a run can resume; delete "
        "a file there to repeat that part alone",
    )
    parser.add_argument(
        "--public", type=Path, help="folder of the public trials and their R results"
    )
    parser.add_argument("--jobs", type=int, default=-1, help="by default, all cores")
    parser.add_argument("--print", action="store_true", help="write no page")
    parser.add_argument(
        "--quick", action="store_true", help="run 2 trials a study, and write no page"
    )
    given = parser.parse_args()
    if unknown := [name for name in given.tables if name not in TABLES]:
        parser.error(
            f"there is no table {unknown[0]!r}; choose from {', '.join(TABLES)}"
        )

    runner = Runner(None, given.jobs, given.keep, given.public)
    if given.quick:
        runner = Runner(limit=2, public=given.public)
    for name in given.tables or TABLES:
        text = TABLES[name](runner)
        print(f"<!-- {name} -->\n\n{text}\n", flush=True)
        if not (given.quick or given.print):
            publish(_page(name), {name: text})


def _page(table: str) -> str:
    """Find the page that has a place for this table."""
    first = (ROOT / "docs" / PAGES[0]).read_text(encoding="utf-8")
    return PAGES[0] if f"<!-- {table} -->" in first else PAGES[1]


if __name__ == "__main__":
    main()
