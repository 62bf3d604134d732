"""The examples of the manual and the notebooks run, and the manual matches the product."""

import re
import shlex
from pathlib import Path

import matplotlib.pyplot as plt
import nbclient
import nbformat
import pytest

import demoarray as dm
from docs.build_api import reference

ROOT = Path(__file__).parent.parent
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def pages_with(language):
    return pytest.mark.parametrize(
        "page", [p for p in PAGES if blocks(p, language)], ids=lambda p: p.name
    )


@pages_with("python")
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    plt.close("all")
    results = [value for value in names.values() if type(value).__name__ == "DataArray"]
    assert "dm" in names and all(array.notnull().any() for array in results)


@pages_with("console")
def test_commands_run(page, command, country):
    dm.write(country, "counts.csv")
    for line in "".join(blocks(page, "console")).splitlines():
        assert command(*shlex.split(line.removeprefix("$ demoarray")))[0] == 0, line


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def test_notebooks_run_and_are_stored_with_their_figures(path):
    def figures(notebook):
        return sum(
            "image/png" in out.get("data", {})
            for cell in notebook.cells
            for out in cell.get("outputs", [])
        )

    notebook = nbformat.read(path, 4)
    stored = figures(notebook)
    assert figures(nbclient.execute(notebook, timeout=300)) == stored > 0


def test_links_lead_somewhere():
    links = [
        (page, link)
        for page in PAGES
        for link in re.findall(r"\]\(([^):#]+)[#)]", page.read_text(encoding="utf-8"))
    ]
    assert (
        len(links) > 20
        and [link for page, link in links if not (page.parent / link).exists()] == []
    )


def test_the_api_reference_and_the_shown_study_are_current():
    assert (ROOT / "docs/api.md").read_text(encoding="utf-8") == reference()
    study = ROOT / "docs/studies/colombia-mortality.toml"
    assert blocks(ROOT / "docs/study.md", "toml") == [study.read_text(encoding="utf-8")]
