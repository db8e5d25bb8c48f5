"""Every notebook, and every Python example in the README and the manual, runs."""

import re
import sys

import pytest
from support import ROOT

pytestmark = [pytest.mark.mcmc, pytest.mark.examples]

CODE = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PAGES = [page for page in PAGES if CODE.search(page.read_text(encoding="utf-8"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
@pytest.mark.filterwarnings("error::UserWarning")
def test_the_examples_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for example in CODE.findall(page.read_text(encoding="utf-8")):
        exec(compile(example, page.name, "exec"), names)
    assert "bv" in names or "dynare" in names


@pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)
def test_the_notebook_runs_without_warnings(path, tmp_path, monkeypatch):
    import nbclient
    import nbformat

    notebook = nbformat.read(path, as_version=4)
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.setenv("JUPYTER_PATH", f"{sys.prefix}/share/jupyter")
    nbclient.execute(notebook, cwd=tmp_path, kernel_name="python3", timeout=900)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [x.text for x in outputs if x.get("name") == "stderr" and "Warning" in x.text]


def test_the_studies_run_and_write_their_page(tmp_path):
    import subprocess

    command = [sys.executable, "-m", "validation", "--quick", "--output", str(tmp_path)]
    subprocess.run(command, cwd=ROOT, check=True)
    page = (tmp_path / "validation.md").read_text(encoding="utf-8")
    pictures = re.findall(r"!\[.*?\]\((.*?)\)", page)
    assert pictures
    assert all((tmp_path / picture).exists() for picture in pictures)
