"""Run the Python blocks of the README and the manual, and check what they print.

    python scripts/run_docs.py [--write] [PAGE ...]

A page's blocks share one namespace, and run in an empty folder. A ``text`` block that
follows a ``python`` block holds its output. With ``--write`` those blocks are
rewritten, and figures that the code saves are copied to docs/figures/.
"""

import argparse
import contextlib
import difflib
import io
import re
import shutil
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from pages import ROOT

FIGURES = ROOT / "docs" / "figures"
BLOCK = re.compile(r"^(```python\n(.*?)^```\n)(\n```text\n.*?^```\n)?", re.M | re.S)


def rerun(page: Path, write: bool) -> str:
    """Give the page as it reads with fresh output."""
    namespace = {"__name__": "__main__"}

    def run(block: re.Match[str]) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(block[2], str(page), "exec"), namespace)
        lines = [line.rstrip() for line in printed.getvalue().splitlines()]
        output = "\n".join(["\n```text", *lines, "```\n"])
        return block[1] + (output if lines else "")

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        text = BLOCK.sub(run, page.read_text(encoding="utf-8"))
        for figure in Path(folder).glob("*.png"):
            if write:
                shutil.copy(figure, FIGURES)
            elif not (FIGURES / figure.name).exists():
                sys.exit(f"{page.name} draws {figure.name}, which docs/figures lacks.")
    plt.close("all")
    return text


def main() -> None:
    """Check or rewrite the pages."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pages", nargs="*", type=Path, help="by default, all")
    parser.add_argument("--write", action="store_true", help="renew output and figures")
    arguments = parser.parse_args()
    plt.switch_backend("Agg")
    stale = False
    for page in arguments.pages or [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        old, new = (
            page.read_text(encoding="utf-8"),
            rerun(page.resolve(), arguments.write),
        )
        if arguments.write:
            page.write_text(new, encoding="utf-8")
        elif old != new:
            stale = True
            lines = (text.splitlines(keepends=True) for text in (old, new))
            sys.stdout.writelines(difflib.unified_diff(*lines, page.name, "as run"))
    if stale:
        sys.exit("The output above is out of date: run scripts/run_docs.py --write.")


if __name__ == "__main__":
    main()
