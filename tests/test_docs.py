"""The docs' Python examples run, and their links lead somewhere."""

import doctest
import json
import os
import re
import shlex
import shutil
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

from server.store.tables import metadata
from tests.support.description import ROOT
from tests.support.ports import free_port
from tests.support.process import FIELDCODEC, run
from tests.support.programs import find_program

PAGES = [
    *(ROOT / name for name in ("README.md", "CHANGELOG.md", "CONTRIBUTING.md")),
    *sorted((ROOT / "docs").rglob("*.md")),
]
ARCHITECTURE = ROOT / "docs/developers/architecture.md"
PATH = f"{Path(FIELDCODEC).parent}{os.pathsep}{os.environ['PATH']}"
TUTORIAL = ROOT / "docs/tutorial.md"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def examples(page):
    return blocks(page, "pycon")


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


def test_the_source_paths_in_the_docs_exist():
    pattern = r"`((?:codec|integrations|server|tests|benchmarks)/[\w./-]*)`"
    named = {path for page in PAGES for path in re.findall(pattern, page.read_text("utf-8"))}
    assert len(named) > 50
    assert {path for path in named if not (ROOT / path).exists()} == set()


def test_the_architecture_names_every_folder_and_table():
    folders = [
        f"{path.parent.relative_to(ROOT).as_posix()}/"
        for package in ("server", "integrations")
        for path in (ROOT / package).glob("*/__init__.py")
    ]
    text = ARCHITECTURE.read_text("utf-8")
    assert [name for name in (*folders, *metadata.tables) if f"`{name}`" not in text] == []


def commands(page):
    """Return the page's commands that need no peer and exit by themselves."""
    lines = "\n".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    needs_peer = re.compile(r"fieldcodec (serve|simulate|probe|demo)|--wait|--config|\| mysql")
    return [line for line in lines if line.startswith("fieldcodec ") and not needs_peer.search(line)]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if commands(page) and page != TUTORIAL], ids=lambda page: page.name
)
def test_commands_run(page, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / "fieldcodec-data").mkdir()
    shutil.copyfile(ROOT / "tests/fixtures/store-0.1.db", tmp_path / "fieldcodec-data/fieldcodec.db")
    for line in commands(page):
        if re.search(r"[|<>$&;*]", line):
            result = run("-c", line, command="bash", cwd=tmp_path, PATH=PATH)
        else:  # It needs no shell, so it can start in a process that has loaded its modules.
            result = run(*shlex.split(line, comments=True)[1:], cwd=tmp_path)
        assert result.returncode == 0, f"{line}: {result.stderr}"


def is_part_of(shown, real):
    if isinstance(shown, dict):
        return all(key in real and is_part_of(value, real[key]) for key, value in shown.items())
    if isinstance(shown, list):
        return len(shown) == len(real) and all(map(is_part_of, shown, real))
    return shown == real


def test_the_tutorial_runs_and_gives_the_event_that_it_shows(tmp_path):
    find_program("curl")
    port = free_port()
    script = (
        "".join(blocks(TUTORIAL, "sh"))
        .replace("8470", str(port))
        .replace("fieldcodec serve", f"fieldcodec serve --port {port}")
    )
    result = run(
        "-ec",
        f"trap 'kill %1 2>/dev/null || true' EXIT\n{script}",
        command="bash",
        cwd=tmp_path,
        PATH=PATH,
        NO_PROXY="*",
        no_proxy="*",
    )
    assert result.returncode == 0, result.stderr
    assert "1 added" in result.stdout
    assert '"outcome":"stored"' in result.stdout
    reply = json.JSONDecoder().raw_decode(result.stdout, result.stdout.index('{\n    "events"'))[0]
    assert is_part_of(json.loads(blocks(TUTORIAL, "json")[0]), reply["events"][0]), reply


def test_the_page_on_installing_names_the_wheel_and_every_extra():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    (everything,) = project["optional-dependencies"]["all"]
    extras = everything.removeprefix("fieldcodec[").removesuffix("]").split(",")
    text = (ROOT / "docs/installing.md").read_text("utf-8")
    assert [extra for extra in extras if f"`{extra}`" not in text] == []
    assert f"fieldcodec-{project['version']}-py3-none-any.whl" in text


def test_the_whole_configuration_is_valid(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / "fieldcodec.toml").write_text(blocks(ROOT / "docs/configuration.md", "toml")[0])
    result = run("check", cwd=tmp_path, CHIRPSTACK_KEY="a", SMTP_PASSWORD="b")
    assert (result.stderr, "links: panel, hall" in result.stdout) == ("", True)


def test_the_public_api_is_there():
    listed = re.findall(
        r"^\| `(codec[\w.]*)` \| (`\w+`.*) \|$",
        (ROOT / "docs/developers/codecs.md").read_text("utf-8"),
        re.MULTILINE,
    )
    assert len(listed) > 5
    assert all(
        hasattr(import_module(module), name) for module, names in listed for name in re.findall(r"\w+", names)
    )


def test_links_to_headings_lead_to_one():
    def headings(page):
        return {
            re.sub(r"[^\w -]", "", title).lower().replace(" ", "-")
            for title in re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
        }

    links = [
        (page, *link)
        for page in PAGES
        for link in re.findall(r"\]\(([\w./-]*)#([^)]+)\)", page.read_text("utf-8"))
    ]
    assert [
        (page.name, anchor)
        for page, path, anchor in links
        if anchor not in headings(page.parent / path if path else page)
    ] == []
