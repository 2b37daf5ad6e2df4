import re
import subprocess
import sys
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).resolve().parents[2]


def run_tool(name, out, *options):
    """Runs a tool, and returns its tables by name."""
    command = [sys.executable, ROOT / "tools" / name, "--out", out, *options]
    done = subprocess.run(command, capture_output=True, text=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr
    assert "100%" in done.stderr
    assert done.stdout == (out / "tables.md").read_text(encoding="utf-8")
    return dict(re.findall(r"## (\S+)\n(.*?)(?=\n## |\Z)", done.stdout, re.DOTALL))


def shown_on(page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return set(re.findall(r"<!-- /(\S+) -->", text)), set(re.findall(r"images/(\S+\.png)", text))


def test_quick_reproduction_makes_all_that_the_page_shows(tmp_path):
    tables = run_tool("reproduce_paper.py", tmp_path, "--quick")
    assert (set(tables), {path.name for path in tmp_path.glob("*.png")}) == shown_on("paper.md")
    assert "true signal's | 12 of 12 trials" in tables["claims"]
    assert "holds at: none" in tables["d-rip"]
    assert float(re.search(r"90 cells, merged[^|]*\| (\S+)", tables["doa"])[1]) < 1e-6
    for path in tmp_path.glob("*.png"):
        with Image.open(path) as picture:
            assert len(picture.getcolors()) > 10
