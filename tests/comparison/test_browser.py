"""In a real browser the report fits a phone, a desktop and a sheet of A4."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])),
    None,
)
pytestmark = pytest.mark.skipif(
    BROWSER is None, reason="there is no Chromium or Chrome on PATH to open the report"
)

# A headless window cannot be as narrow as a phone, and a frame can.
MEASURE = """<script>onload = () => {
  const found = [...document.querySelectorAll("iframe")].map(frame => {
    const page = frame.contentDocument, root = page.documentElement;
    const images = [...page.images];
    return {
      overflow: root.scrollWidth - root.clientWidth,
      scrolling: [...page.querySelectorAll(".scrolls")]
        .filter(box => box.scrollWidth > box.clientWidth).length,
      broken: images.filter(image => !image.naturalWidth).length,
      narrowest: Math.min(...images.map(image => image.width)),
      tallest: Math.max(...images.map(image => image.height)),
    };
  });
  document.body.textContent = JSON.stringify(found);
}</script>"""
MM = 96 / 25.4


def browse(page, folder, *options):
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    command = [
        BROWSER,
        *["--headless", "--disable-gpu", "--disable-quic", "--no-first-run"],
        *["--disable-background-networking", "--disable-component-update"],
        *["--disable-sync", f"--user-data-dir={folder / 'profile'}"],
        *["--no-sandbox"] * as_root,
        *options,
        page.as_uri(),
    ]
    return subprocess.run(
        command, capture_output=True, text=True, timeout=180, check=True
    ).stdout


def test_nothing_overflows_and_the_figures_are_large_enough(report, tmp_path):
    source = report.read_text("utf-8")
    on_paper = source.replace("@media screen", "@media print and (min-width: 0)")
    on_paper = on_paper.replace("@media print {", "@media screen {")
    frames = (
        f'<iframe width="{width:.0f}" srcdoc="{html.escape(page)}"></iframe>'
        for width, page in [(1280, source), (360, source), (178 * MM, on_paper)]
    )
    (page := tmp_path / "frames.html").write_text(
        f'<meta charset="utf-8">{MEASURE}{"".join(frames)}', "utf-8"
    )
    body = re.search("<body>(.*)</body>", browse(page, tmp_path, "--dump-dom"), re.S)
    desktop, phone, paper = json.loads(body[1])
    for view in (desktop, phone, paper):
        assert view["overflow"] == view["broken"] == 0
        assert view["narrowest"] >= 80 * MM
    assert desktop["scrolling"] == paper["scrolling"] == 0
    assert paper["tallest"] < 263 * MM


def test_it_prints_on_a4(report, tmp_path):
    browse(report, tmp_path, f"--print-to-pdf={tmp_path / 'report.pdf'}")
    pdf = (tmp_path / "report.pdf").read_bytes()
    pages = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", pdf)
    assert 6 < len(pages) < 20
    assert {tuple(round(float(x) * 25.4 / 72) for x in page) for page in pages} == {
        (210, 297)
    }
