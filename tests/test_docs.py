"""The examples, and the code blocks of the README and the docs.

A page runs in a folder of its own. A block with a title is a file there. The Python blocks make one
script, and the "sh" blocks another. "bash" and "bat" mark those that need another machine.
"""

import os
import re
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from support import ROOT, output_of, start

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = sorted((ROOT / "examples").rglob("*.py"))
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.M | re.S)

# These tests run after an install, and inside pytest. So those two commands must not repeat.
INSTALL = re.compile(r"^.*pip install \S+( && pytest$| && |$)", re.M)
COMMAND = f'#!/bin/sh\nexec "{sys.executable}" -m islands "$@"\n'


def run_page(page, folder):
    scripts = {"python": "", "sh": ""}
    for language, title, code in BLOCK.findall(page.read_text("utf-8")):
        if title:
            (folder / title).write_text(code)
        elif language not in ("text", "bash", "bat"):
            scripts[language] += code
    (folder / "bin").mkdir()
    (folder / "bin/islands").write_text(COMMAND)
    (folder / "bin/islands").chmod(0o755)
    path = [str(folder / "bin"), os.path.dirname(sys.executable), os.environ["PATH"]]
    where = {"cwd": folder, "env": {"PATH": os.pathsep.join(path)}}
    (folder / "page.py").write_text(scripts["python"])
    output_of(start(sys.executable, "page.py", **where))
    if sys.platform == "win32":
        pytest.skip("the page's Python ran, but Windows has no sh for its commands")
    output_of(start("sh", "-ec", INSTALL.sub("", scripts["sh"]), **where))


def run_example(path, folder):
    assert output_of(start(sys.executable, path, cwd=folder))


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    """Two at a time, since most of the time goes into starting processes."""
    work = dict.fromkeys(PAGES, run_page) | dict.fromkeys(EXAMPLES, run_example)
    with ThreadPoolExecutor(2) as pool:
        yield {p: pool.submit(run, p, tmp_path_factory.mktemp(p.stem)) for p, run in work.items()}


@pytest.mark.parametrize("path", PAGES + EXAMPLES, ids=lambda path: str(path.relative_to(ROOT)))
def test_it_runs(outcomes, path):
    outcomes[path].result()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([\w-]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
