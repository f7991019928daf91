"""The Python examples in the README and the docs run, and print what they show."""

import doctest
import re
import sys
from pathlib import Path

import pytest

import pipeline
from pipeline.config import load

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples(page, workplace):
    if page.name == "README.md":  # it follows `make run`
        pipeline.run_sweep("cell", ["store=outputs/cell.zarr", "cluster=serial"])
    for name, text in re.findall(
        r"^```yaml\n# (\S+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M
    ):
        (workplace / name).write_text(text, encoding="utf-8")
        assert load(name).sweep.dims if "band" not in name else load(None, [f"scenario={name}"]).sweep.dims
    names = {}
    for code in examples(page):
        if file := re.match(r"# (\w+\.py)\n", code):
            (workplace / file[1]).write_text(code, encoding="utf-8")
        elif code.startswith(">>>"):
            test = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test).failed == 0
        else:
            exec(code, names)
    sys.modules.pop("greedy", None)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w./]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]
