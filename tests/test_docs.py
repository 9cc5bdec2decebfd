import re

import pytest
import tomli

from cachelab.cache_app.policies.registry import POLICIES, evictions
from cachelab.cache_app.swarms.registry import ALLOCATORS
from cachelab.experiments.model import schema
from cachelab.experiments.swarms import schema as swarm_schema
from cachelab.experiments.swarms.mixes import MIXES
from cachelab.experiments.workloads import schema as workload_schema
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_toml_parses(page):
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)
    for block in re.findall(r"```toml\n(.*?)```", page.read_text(), re.DOTALL):
        assert tomli.loads(block)


def test_every_page_policy_eviction_and_key_is_listed():
    readme, policies = (ROOT / "README.md").read_text(), (ROOT / "docs/policies.md").read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
    assert [name for name in [*POLICIES, *evictions.names()] if f"`{name}`" not in policies] == []
    scenarios = (ROOT / "docs/scenarios.md").read_text()
    sections = [
        value
        for name, value in (vars(schema) | vars(workload_schema)).items()
        if name.endswith("Section")
    ]
    keys = {key for section in sections for key in section.__struct_fields__}
    assert [key for key in keys if not re.search(rf"[`\n.]{key}\b", scenarios)] == []


def test_every_allocator_mix_and_key_of_swarms_is_listed():
    text = "".join(page.read_text() for page in PAGES if page.name.startswith("swarms"))
    sections = [value for name, value in vars(swarm_schema).items() if name.endswith("Section")]
    keys = {key for section in sections for key in section.__struct_fields__}
    assert [n for n in [*ALLOCATORS, *MIXES, *keys] if not re.search(rf'[`.\n"]{n}\b', text)] == []


def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(
        re.search(r"```python\n(.*?)```", (ROOT / "docs/commands.md").read_text(), re.DOTALL)[1], {}
    )
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == ["lce", "nrr"]
