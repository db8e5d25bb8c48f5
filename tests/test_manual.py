"""The manual's bibliography, its table of pages, and what it says of other software."""

import calendar
import json
import re
import unicodedata

import numpy as np
import pytest
from support import ROOT

import pmbvar as bv

NAME = r"[A-Z][a-z][A-Za-z-]*"
AUTHORS = rf"(?:{NAME}, )*(?:{NAME},? (?:and|&) )?{NAME}(?: et al\.| and others)?"
INITIALS = re.compile(r",(?: [A-Z]\.(?:-[A-Z]\.)?)+(?=,| and | \()| [A-Z]\.(?:-[A-Z]\.)?(?= [A-Z])")
YEAR = r"(?:1[89]|20)\d\d"
CITATION = re.compile(
    rf"\b({AUTHORS})(?:'s?)? \(({YEAR}(?:(?:, | and ){YEAR})*)[),;]"  # Sims (1980)
    rf"|(?:\(|; )(?:see |as in )?({AUTHORS}),? ({YEAR}(?:(?:, | and ){YEAR})*)(?=[),;])"
)


def citations(text):
    """Yield the surnames and the year of each work cited, without accents."""
    text = unicodedata.normalize("NFKD", " ".join(text.split()).replace("\u2019", "'"))
    text = INITIALS.sub("", text.encode("ascii", "ignore").decode())
    for match in CITATION.finditer(text):
        authors, years = (group for group in match.groups() if group)
        names = tuple(re.findall(rf"{NAME}|et al|others", authors))
        if names[-1] not in calendar.month_name:
            yield from ((names, year) for year in re.findall(YEAR, years))


def is_listed(names, year, works):
    listed = [authors for authors, published in works if published == year]
    if names[-1] in ("et al", "others"):
        return any(authors[0] == names[-2] and len(authors) > 2 for authors in listed)
    # A sentence's first word can pass for an author, as in "Here, Sims (1980)".
    return any(names[-len(authors) :] == authors for authors in listed)


def prose(path):
    text = path.read_text(encoding="utf-8")
    if path.suffix != ".ipynb":
        return text
    return "\n".join("".join(cell["source"]) for cell in json.loads(text)["cells"])


def test_citations_are_found_in_every_form():
    text = "Doan and\nBańbura's (2010) rule (Sims 1993; Ng, 2016 and 2020), later (March 2020)"
    assert list(citations(text)) == [
        (("Doan", "Banbura"), "2010"),
        (("Sims",), "1993"),
        (("Ng",), "2016"),
        (("Ng",), "2020"),
    ]
    entry = "Gelman, A. B., X.-L. Meng and H. S. Stern (1996)."
    assert list(citations(entry)) == [(("Gelman", "Meng", "Stern"), "1996")]
    assert not is_listed(("Sims",), "2011", [(("Barsky", "Sims"), "2011")])


def test_every_work_cited_is_in_the_bibliography():
    works = list(citations(prose(ROOT / "docs" / "bibliography.md")))
    patterns = ["README.md", "docs/*.md", "notebooks/*.ipynb", "models/*.py", "pmbvar/**/*.py"]
    missing = {
        f"{', '.join(names)} {year} in {path.name}"
        for pattern in patterns
        for path in ROOT.glob(pattern)
        for names, year in citations(prose(path))
        if not is_listed(names, year, works)
    }
    assert not missing, "\n".join(sorted(missing))


def test_the_readme_lists_every_page():
    table = prose(ROOT / "README.md").partition("\n## Manual\n")[2]
    assert [page for page in ROOT.glob("docs/*.md") if f"(docs/{page.name})" not in table] == []


def test_the_citation_file_has_this_version():
    assert f"\nversion: {bv.__version__}\n" in prose(ROOT / "CITATION.cff")


def test_the_calls_given_for_statsmodels_agree_with_it():
    from statsmodels.tsa.api import VAR

    data = bv.datasets.us_macro()[["gdp", "prices", "rate"]]
    theirs = VAR(data.to_numpy()).fit(4)
    posterior = bv.WeakNIW().posterior(bv.VAR(data, 4))
    mean = posterior.mean()
    assert np.roll(mean["B"], 1, axis=0) == pytest.approx(theirs.params)
    assert np.asarray(posterior.scale / posterior.df) == pytest.approx(theirs.sigma_u)

    larger = np.sqrt(theirs.df_resid / (theirs.df_resid - 3 - 1))
    responses = bv.irf(mean, 10, cumulative=True).values.squeeze()
    assert responses == pytest.approx(larger * theirs.irf(10).orth_cum_effects)
    assert bv.fevd(mean, 10).values.squeeze() == pytest.approx(
        theirs.fevd(10).decomp.swapaxes(0, 1)
    )
    path = bv.forecast(mean, 8, shocks=False).values.squeeze()
    assert path == pytest.approx(theirs.forecast(data.to_numpy()[-4:], 8))
