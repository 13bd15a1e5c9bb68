"""The notebooks, and the code in the manual."""

import re
import subprocess

import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest
from helpers import ROOT

import pvc_lasso

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]


def code_blocks(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if code_blocks(page)], ids=lambda page: page.name)
def test_code_blocks_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for block in code_blocks(page):
        exec(compile(block, page.name, "exec"), names)
    assert names["pvc_lasso"] is pvc_lasso


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pvc_lasso.DataWarning")
@pytest.mark.parametrize("release", ["12a13b6", "ea9747f", "a130fb8", "bcbb491"])
def test_a_releases_manual_still_runs(release, tmp_path, monkeypatch):
    def git(*arguments):
        return subprocess.run(["git", "-C", ROOT, *arguments], capture_output=True, encoding="utf-8").stdout

    if not (files := git("ls-tree", "-r", "--name-only", release).split()):
        pytest.skip("the history is absent")
    monkeypatch.chdir(tmp_path)
    for file in (file for file in files if file.endswith(".md")):
        names = {"__name__": "__main__"}
        for block in re.findall(r"```python\n(.*?)```", git("show", f"{release}:{file}"), re.DOTALL):
            exec(compile(block, file, "exec"), names)
        assert file != "README.md" or names["pvc_lasso"] is pvc_lasso


def test_the_reference_names_everything_public():
    reference = (DOCS / "api.md").read_text(encoding="utf-8")
    assert [name for name in pvc_lasso.__all__ if f"`{name}`" not in reference] == []


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tour", "worked_example", "portfolio_risk", "floods"])
def test_notebooks_run(name, tmp_path, monkeypatch):
    monkeypatch.setenv("PVC_LASSO_SMALL", "1")
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(DOCS / f"{name}.ipynb", as_version=4)
    assert all(cell.execution_count for cell in notebook.cells if cell.cell_type == "code"), "run `make notebooks`"
    nbclient.execute(notebook, cwd=tmp_path, timeout=300)
    assert any("image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", []))


def test_the_portfolio_notebook_reads_a_csv_file_or_says_why_not(tmp_path):
    names = {}
    for cell in nbformat.read(DOCS / "portfolio_risk.ipynb", as_version=4).cells[1:3]:
        exec(cell.source, names)
    read, file = names["read_returns"], tmp_path / "returns.csv"
    table = pd.DataFrame({"A": [0.01, np.nan, -0.02], "B": [0.0, 0.03, 0.01]}, index=pd.date_range("2024", periods=3))
    table.to_csv(file, encoding="utf-8-sig")
    np.testing.assert_array_equal(read(file), table)
    for dates in ("%Y-%m-%d", "%Y%m%d", "%d.%m.%Y", "%m/%d/%Y"):
        table[::-1].to_csv(file, date_format=dates)
        np.testing.assert_array_equal(names["oldest_first"](read(file)), table)
    with pytest.raises(ValueError, match="out of order"):
        names["oldest_first"](table.iloc[[1, 0, 2]])
    for title in ("", "Renditen für 2024, in Euro\n\n", "Daily returns;;\nAs of;31.12.2024;\n"):
        for dialect in ({}, {"sep": ";", "decimal": ","}, {"decimal": ","}, {"sep": "\t"}):
            file.write_text(title + table.to_csv(**dialect), encoding="cp1252")
            pd.testing.assert_frame_equal(read(file).set_axis(table.index), table)
    table.to_csv(file, na_rep="-")
    np.testing.assert_array_equal(read(file, na_values="-"), table)
    with pytest.raises(ValueError, match="CSV_OPTIONS"):
        read(file)
    (100 + table).to_csv(file)
    with pytest.raises(ValueError, match="prices"):
        read(file)
    table.assign(C=0.0).to_csv(file, index=False)
    with pytest.raises(ValueError, match="index_col"):
        read(file)
