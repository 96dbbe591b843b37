import re
import runpy
import shlex
from pathlib import Path

from planttwin.cli.app import app
from typer.testing import CliRunner

ROOT = Path(__file__).parents[1]
PAGES = {
    path: path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
}
BLOCK = re.compile(r"(?:Save this as `(\S+)`:\s+)?^```(\w*)\n(.*?)^```$", re.M | re.S)
SET_UP = ("python3 -m venv ", ".venv/bin/pip ", ".venv/bin/pytest ")
"""What .ci/run itself takes from the README, to get as far as this test."""


def test_every_block_of_the_readme_and_the_tutorial_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = set()
    text = PAGES[ROOT / "README.md"] + PAGES[ROOT / "docs" / "tutorial.md"]
    for name, language, code in BLOCK.findall(text):
        if language == "yaml":
            Path(name).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, {})
        else:
            for line in re.split(r"\n| && ", code.strip()):
                program, *words = shlex.split(line)
                if not line.startswith(SET_UP) and tuple(words) not in done:
                    assert Path(program).name == "planttwin"
                    result = CliRunner().invoke(app, words)
                    assert result.exit_code == 0, (line, result.output)
                    done.add(tuple(words))
    for made in ("results/report.html", "upset.png", "vent.png", "served/twin.csv"):
        assert Path(made).stat().st_size > 1000


def anchors(text):
    titles = re.findall(r"^#+ (.*)", BLOCK.sub("", text), re.M)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def test_every_link_leads_somewhere_and_every_page_is_in_the_readme():
    linked = set()
    for page, text in PAGES.items():
        for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", BLOCK.sub("", text)):
            path = (page.parent / target).resolve() if target else page
            assert path.exists(), (page, target)
            assert not anchor or anchor in anchors(PAGES[path]), (page, target, anchor)
            linked |= {page, path} if page.name == "README.md" else set()
    assert not PAGES.keys() - linked


def test_the_references_are_those_of_the_code():
    for path, text in runpy.run_path(str(ROOT / "tools" / "reference.py"))["pages"]().items():
        assert path.read_text(encoding="utf-8") == text, "run python tools/reference.py"
