import re
import subprocess
import sys

import pytest
from support import ROOT

import pmbvar as bv
from pmbvar.cli import main


def modules_after(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    result = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    return set(result.stdout.split())


def test_the_exact_path_never_imports_pymc():
    loaded = modules_after(
        "import pmbvar as bv\n"
        "d = bv.Minnesota().posterior(bv.VAR(bv.datasets.us_macro(), 1)).sample(10)\n"
        "bv.summarize(bv.irf(d, 2)), bv.forecast(d, 2)"
    )
    assert "pmbvar.exact.niw" in loaded
    assert not loaded & {"pymc", "pytensor", "nutpie"}


def test_help_imports_no_scientific_library():
    loaded = modules_after(
        "from pmbvar.cli import main\ntry: main(['--help'])\nexcept SystemExit: pass"
    )
    assert "usage:" in loaded
    assert not loaded & {"numpy", "pandas", "scipy", "xarray", "matplotlib", "arviz", "pymc"}


def test_every_public_name_is_documented():
    assert all(getattr(bv, name).__doc__ for name in bv.__all__)


@pytest.mark.mcmc
def test_demo(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    printed = capsys.readouterr().out
    assert printed.count("PASSED") == 2
    assert str(tmp_path / "pmbvar-demo") in printed
    for name in ("responses", "forecast"):
        assert (tmp_path / "pmbvar-demo" / f"{name}.png").read_bytes()[:4] == b"\x89PNG"
    assert main(["demo", "--output", "pmbvar-demo"]) == 2
    assert "--overwrite" in capsys.readouterr().err


def test_the_manual_lists_every_public_name():
    page = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    assert [name for name in bv.__all__ if f"`{name}`" not in page] == []


def test_links_in_the_manual_lead_somewhere():
    for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("notebooks/*.md")]:
        for link in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / link).exists(), f"{page.name}: {link}"
