"""Write measured tables into the pages of the manual."""

import importlib
import os
import pkgutil
import platform
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from types import ModuleType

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


def tables_in(package: ModuleType) -> dict[str, Callable[..., str]]:
    """Gather the ``TABLES`` of a package's modules, so that none has to be listed."""
    tables: dict[str, Callable[..., str]] = {}
    for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        own = getattr(importlib.import_module(module.name), "TABLES", {})
        if taken := own.keys() & tables.keys():
            raise ValueError(f"{module.name} repeats the names {sorted(taken)}.")
        tables |= own
    return tables


def publish(name: str, parts: Mapping[str, str]) -> None:
    """Fill these parts of a page under docs/, and leave the rest as it is."""
    path = ROOT / "docs" / name
    path.write_text(filled(path.read_text(encoding="utf-8"), parts), encoding="utf-8")
    print(f"Wrote docs/{name}")


def machine() -> str:
    """Describe the hardware and Python."""
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    chip = named[1] if named else platform.processor()
    python = f"Python {platform.python_version()}"
    return f"{os.cpu_count()} cores ({chip}), {platform.system()}, {python}"
