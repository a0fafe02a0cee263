"""Every snippet of the README and the docs runs, in its page's order, and every link leads somewhere."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from nephoclim.cli import build_app, main
from nephoclim.version import __version__

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
#: What the snippets call the real files.
REAL = {
    "fy2e": "fy2e-day",
    "goes": "goes17-day",
    "gfs.grib2": "nwp/gfs.t12z.pgrbf120.2p5deg.grib2",
    "soundings": "soundings",
}


def snippets(page):
    return re.findall(r"^```(bash|python|toml)\n(.*?)^```$", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs") / "demo"
    assert main(["demo", str(folder)]) == 0
    return folder


def check_set_up_line(words):
    """These make the environment that the tests are running in, so only their names are checked here."""
    if words[0] == "make":
        assert re.search(rf"^{words[1]}:", (ROOT / "Makefile").read_text(), re.MULTILINE)
    else:
        extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
        assert set(re.fullmatch(r"\.\[(.*)\]", words[2])[1].split(",")) <= extras.keys()


def run_shell(text):
    lines = [words for line in text.replace("\\\n", " ").splitlines() if (words := shlex.split(line, comments=True))]
    if not all(words[0] in ("nephoclim", "make", "pip") for words in lines):
        shim = f'nephoclim() {{ {shlex.quote(sys.executable)} -m nephoclim "$@"; }}\n'
        subprocess.run(["bash", "-ec", shim + text], check=True)
        return
    for words in lines:
        if words[0] == "nephoclim":
            assert main(words[1:]) == 0, shlex.join(words)
        else:
            check_set_up_line(words)


@pytest.mark.parametrize("page", [page for page in PAGES if snippets(page)], ids=lambda page: page.name)
def test_snippets_run(page, demo, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "demo").symlink_to(demo)
    shutil.copytree(ROOT / "workflows", "workflows")
    for name, source in REAL.items():
        if any(re.search(rf"[ \"]{name}[ \"/\n]", text) for _, text in snippets(page)):
            (tmp_path / name).symlink_to(request.getfixturevalue("real_data").resolve() / source)
    names = {"__name__": "__main__"}
    for language, text in snippets(page):
        if language == "toml":
            Path(re.match(r"# (\S+\.toml)", text)[1]).write_text(text, "utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        else:
            run_shell(text)


def test_the_commands_that_need_a_cluster_or_a_timer_are_at_least_understood():
    texts = [block for page in PAGES for block in re.findall(r"```text\n(.*?)```", page.read_text("utf-8"), re.DOTALL)]
    texts += [path.read_text("utf-8") for path in (ROOT / "workflows").iterdir()]
    commands = [line for text in texts for line in re.findall(r"^[#\d* ]*nephoclim (.*)", text, re.MULTILINE)]
    assert len(commands) > 5
    for command in commands:
        build_app().parse_args(shlex.split(command, comments=True), exit_on_error=False)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text("utf-8")] == []


def test_the_reference_pages_are_those_of_the_definitions():
    for name, write in runpy.run_path(str(ROOT / "scripts" / "write_reference.py"))["PAGES"].items():
        assert (ROOT / "docs" / name).read_text("utf-8") == write(), "run python scripts/write_reference.py"


def test_the_citation_has_this_version():
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
