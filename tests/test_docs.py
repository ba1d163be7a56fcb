"""The examples in the README and the docs run, and the reference is whole."""

import re
import runpy
from pathlib import Path

import pytest

import qiskit_fmin as qf

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_examples(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "example.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    runpy.run_path("example.py")
    printed = capsys.readouterr().out
    assert printed or (tmp_path / "sx.html").exists()
    if page.name == "README.md":
        shown = blocks(page, "text")[0]
        found, stated = (
            float(re.search(r"F_min = ([\d.]+)", text)[1]) for text in (printed, shown)
        )
        assert found == pytest.approx(stated, abs=0.01)
        assert printed.splitlines()[-1] == shown.splitlines()[-1]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_every_public_name_exists_and_is_in_the_reference():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [
        name for name in qf.__all__ if name not in reference or not getattr(qf, name).__doc__
    ] == []
