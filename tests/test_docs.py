import re

import pytest
import tomli

import cachelab
from cachelab.cache_app.policies.registry import POLICIES, evictions
from cachelab.cache_app.swarms.registry import ALLOCATORS
from cachelab.experiments.model import grading_keys, schema
from cachelab.experiments.swarms import schema as swarm_schema
from cachelab.experiments.swarms.mixes import MIXES
from cachelab.experiments.workloads import schema as workload_schema
from tests.helpers import ROOT
from tests.labs.readme import run, shows, steps_of

DOCS = ROOT / "docs"
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(DOCS.rglob("*.md"))]


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text_of(page), re.DOTALL)


def links(page):
    """Each as the file that it leads to, and its anchor."""
    found = re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text_of(page))
    return [((page.parent / file).resolve() if file else page, anchor) for file, anchor in found]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", text_of(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere_and_toml_parses(page):
    for target, anchor in links(page):
        assert target.exists()
        assert not anchor or anchor in anchors(target)
    for block in blocks(page, "toml"):
        assert tomli.loads(block)


def test_every_page_is_in_the_readme_or_the_index_of_papers():
    indexes = [ROOT / "README.md", DOCS / "papers/README.md"]
    listed = {target for index in indexes for target, _ in links(index)}
    assert [page for page in DOCS.rglob("*.md") if page.resolve() not in listed] == []


def test_every_public_name_is_listed_as_stable():
    stable = text_of(DOCS / "reference/commands.md").split("## What stays stable")[1]
    assert [name for name in dir(cachelab) if f"`{name}`" not in stable] == []


def test_every_policy_eviction_and_key_is_listed():
    policies = text_of(DOCS / "reference/policies.md")
    assert [name for name in [*POLICIES, *evictions.names()] if f"`{name}`" not in policies] == []
    scenarios = text_of(DOCS / "reference/scenarios.md")
    sections = [
        value
        for name, value in (vars(schema) | vars(workload_schema) | vars(grading_keys)).items()
        if name.endswith("Section")
    ]
    keys = {key for section in sections for key in section.__struct_fields__}
    assert [key for key in keys if not re.search(rf"[`\n.]{key}\b", scenarios)] == []


def test_every_allocator_mix_and_key_of_swarms_is_listed():
    text = "".join(text_of(page) for page in DOCS.glob("guide/swarms*.md"))
    sections = [value for name, value in vars(swarm_schema).items() if name.endswith("Section")]
    keys = {key for section in sections for key in section.__struct_fields__}
    assert [n for n in [*ALLOCATORS, *MIXES, *keys] if not re.search(rf'[`.\n"]{n}\b', text)] == []


def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(blocks(DOCS / "guide/python.md", "python")[0], {"__name__": "__main__"})
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == [
        "lce",
        "Bernoulli",
    ]


@pytest.mark.slow
def test_the_tutorials_policy_and_simulations_give_what_it_shows(tmp_path):
    tutorial = DOCS / "tutorial.md"
    (policy,) = blocks(tutorial, "python")
    (tmp_path / "popular.py").write_text(policy)
    *simulated, emulated = steps_of(text_of(tutorial))
    assert "--backend" not in emulated.command
    for step in simulated:
        done = run(step, tmp_path)
        assert done.returncode == 0, done.stderr
        assert shows(step.shown, done.stdout), f"$ {step.command}\n{done.stdout}"
