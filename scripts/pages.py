"""Write measured tables into the pages of the manual."""

import os
import platform
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Lay out a Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def filled(page: str, parts: Mapping[str, str]) -> str:
    """Put each part between ``<!-- name -->`` and the next ``<!-- end -->``."""
    for name, text in parts.items():
        opening = f"<!-- {name} -->"
        if page.count(opening) != 1:
            raise ValueError(f"The page must hold {opening} once.")
        start = page.index(opening) + len(opening)
        end = page.index("<!-- end -->", start)
        page = f"{page[:start]}\n\n{text}\n\n{page[end:]}"
    return page


def publish(name: str, parts: Mapping[str, str], write: bool) -> None:
    """Fill a page under docs/, or only print what it would become."""
    path = ROOT / "docs" / name
    page = filled(path.read_text(encoding="utf-8"), parts)
    if write:
        path.write_text(page, encoding="utf-8")
    print(f"Wrote docs/{name}" if write else page)


def machine() -> str:
    """Describe the hardware and Python."""
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    chip = named[1] if named else platform.processor()
    python = f"Python {platform.python_version()}"
    return f"{os.cpu_count()} cores ({chip}), {platform.system()}, {python}"
