"""The docs' Python examples run, and their links lead somewhere."""

import doctest
import os
import re
import shutil
from pathlib import Path

import pytest

from tests.support.description import ROOT
from tests.support.process import FIELDCODEC, run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(page):
    return re.findall(r"```pycon\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_python_examples_run(page):
    test = doctest.DocTestParser().get_doctest("\n".join(examples(page)), {}, page.name, str(page), 0)
    assert (
        doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS).run(test).failed
        == 0
    )


def test_links_lead_to_files_and_the_readme_lists_every_page():
    links = {
        page: {
            (page.parent / link).resolve()
            for link in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
        }
        for page in PAGES
    }
    assert [link for found in links.values() for link in found if not link.exists()] == []
    assert set(PAGES[1:]) - links[PAGES[0]] == set()


def commands(page):
    """Those that need no peer, and end by themselves."""
    blocks = re.findall(r"```sh\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    lines = "\n".join(blocks).replace("\\\n", " ").splitlines()
    needs_peer = re.compile(r"fieldcodec (serve|simulate|probe|demo)|--wait|--config|\| mysql")
    return [line for line in lines if line.startswith("fieldcodec ") and not needs_peer.search(line)]


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_commands_run(page, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / "fieldcodec-data").mkdir()
    shutil.copyfile(ROOT / "tests/fixtures/store-0.1.db", tmp_path / "fieldcodec-data/fieldcodec.db")
    path = f"{Path(FIELDCODEC).parent}{os.pathsep}{os.environ['PATH']}"
    for line in commands(page):
        result = run("-c", line, command="bash", cwd=tmp_path, PATH=path)
        assert result.returncode == 0, f"{line}: {result.stderr}"
