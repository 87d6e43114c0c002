"""The manual's examples run, and its generated page is current."""

import re
import sys

import pytest
import settings_reference
from tools import ROOT, run

EXAMPLES = re.findall(r"```python\n(.*?)```", (ROOT / "docs/command-line.md").read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("number", range(2))
def test_the_api_examples_print_what_they_say(number, tmp_path):
    printed = run(sys.executable, "-c", EXAMPLES[number], cwd=tmp_path).stdout
    assert re.search(r"print\(.*  # (.*)", EXAMPLES[number])[1] in printed


def test_the_settings_reference_is_current(scene):
    assert settings_reference.PAGE.read_text("utf-8") == settings_reference.page(), "run scripts/settings_reference.py"


def test_links_and_pictures_exist():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    links = [
        page.parent / link for page in pages for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    ]
    assert len(links) > 10 and [link for link in links if not link.exists()] == []
