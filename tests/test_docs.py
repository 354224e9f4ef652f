import re
import tomllib
from pathlib import Path

import pytest
import tomlkit

from noisebench.bench.profile.library import SHIPPED
from noisebench.bench.profile.load import load_job
from tests import options_page
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = [
    pytest.param(text, id=f"{page.stem}-{number}")
    for page in PAGES
    for number, text in enumerate(re.findall(r"```toml\n(.*?)```", page.read_text(), re.S))
    if "[project" not in text  # a plug-in's pyproject.toml
]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.is_file()
        assert not anchor or anchor in anchors(target)


@pytest.mark.parametrize("example", EXAMPLES)
def test_an_example_is_accepted_on_top_of_a_real_bench(example):
    Path("enr.csv").write_text("f_Hz,enr_dB\n1e7,15.2\n1e9,15.1\n")
    bench = {"extends": str(SHIPPED / "template-nf.toml"), "noise_figure": {"enr": "enr.csv"}}
    Path("bench.toml").write_text(tomlkit.dumps(bench))
    Path("jobs").mkdir()
    job = {"extends": "../bench.toml", **tomllib.loads(example)}
    Path("jobs/job.toml").write_text(tomlkit.dumps(job))

    assert load_job("jobs/job.toml").profile.measurement == "noise-figure"


def test_every_profile_key_has_its_help():
    keys = options_page.profile_keys()
    assert {"limits.base_voltage", "noise_figure.tolerances.enr", "standards.feed"} <= set(keys)
    assert [name for name, (meaning, _, _) in keys.items() if not meaning] == []


@pytest.mark.parametrize("page", options_page.PAGES, ids=lambda page: page.stem)
def test_a_reference_page_is_that_of_the_declarations(page):
    assert page.read_text() == options_page.PAGES[page](), "python -m tests.options_page"
