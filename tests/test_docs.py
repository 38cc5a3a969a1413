"""The code in the README and the docs runs, and prints what the page says it does.

Tutorials are left out, since building the site runs them.
"""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"^```(?P<language>\w*)(?P<options>[^\n]*)\n(?P<text>.*?)^```$", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    if "tutorials" not in page.parts and "```python" in page.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_page(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    namespace, printed = {"__name__": "__main__"}, ""
    for block in BLOCK.finditer(page.read_text(encoding="utf-8")):
        if title := re.search(r'title="([^"]+\.(?:yaml|csv|json))"', block["options"]):
            Path(title[1]).write_text(block["text"], encoding="utf-8")
        elif block["language"] == "python":
            exec(compile(block["text"], str(page), "exec"), namespace)
            printed = capsys.readouterr().out
        elif block["language"] == "output":
            assert printed == block["text"]
