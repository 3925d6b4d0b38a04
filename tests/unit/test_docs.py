import re
import runpy

import yaml

from cingulum.study.document import read_document
from cingulum.study.model import parse_study
from lab import PROJECT

PAGES = [PROJECT / "README.md", PROJECT / "config/README.md", *sorted(PROJECT.glob("docs/**/*.md"))]


def test_the_settings_page_is_current():
    assert (
        runpy.run_path(str(PROJECT / "docs/settings_page.py"))["page"]() == (PROJECT / "docs/settings.md").read_text()
    )


def test_the_examples_make_up_a_valid_study(tmp_path):
    blocks = re.findall(r"```yaml\n(.*?)```", (PROJECT / "docs/study.md").read_text(), re.DOTALL)
    study = {"dataset": {"root": "bids", "datatype": "eeg"}}
    for block in blocks:
        (tmp_path / "block.yaml").write_text(block)
        for section, entries in read_document(tmp_path / "block.yaml").items():
            study[section] = study.get(section, {}) | entries
    assert set(parse_study(study).tests) == {
        name for block in blocks for name in yaml.safe_load(block).get("tests", ())
    }


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#:]+)[^):]*\)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
