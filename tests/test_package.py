"""What the project promises about itself: names, dependencies and documentation."""

import re
import tomllib

import pytest
import yaml
from workflow_helpers import ROOT

import sojourn as sj
from sojourn.config.catalogue import QUESTIONS
from sojourn.paper.schema import Config
from sojourn.pipeline.loading import load_config

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def test_the_public_names_are_the_models_and_the_computations():
    models = {"Game", "BirthDeath", "Events", "Switching", "moran", "fermi", "flow", "axis", "plot"}
    assert set(sj.__all__) == models | set(QUESTIONS)
    assert all(getattr(sj, name).__name__ == name for name in sj.__all__)


def test_the_conda_environment_is_in_step_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    conda = yaml.safe_load((ROOT / "environment.yml").read_bytes())["dependencies"]
    assert conda == [f"python{project['requires-python']}", *project["dependencies"]]


def test_the_readme_example_prints_what_it_says(capsys):
    (example,) = blocks(PAGES[0], "python")
    exec(example, {})
    assert capsys.readouterr().out.strip() == example.split("# ")[-1].strip()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_in_a_page_run_and_its_links_lead_somewhere(page, tmp_path):
    exec("".join(blocks(page, "python")), {})
    for text in blocks(page, "yaml"):
        if "studies:" in text:
            (tmp_path / "page.yaml").write_text(text, "utf-8")
            assert load_config([tmp_path / "page.yaml"]).studies
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists()


def test_the_gallery_has_a_small_picture_of_every_example():
    page = (ROOT / "docs/gallery.md").read_text("utf-8")
    for config in ROOT.glob("examples/*.yaml"):
        assert f"(../examples/{config.name})" in page
        assert f"(gallery/{config.stem}.png)" in page
        assert (ROOT / f"docs/gallery/{config.stem}.png").stat().st_size < 80_000


def test_the_references_name_every_key_and_function():
    schema = Config.model_json_schema()
    keys = {key for model in (schema, *schema["$defs"].values()) for key in model["properties"]}
    for page, names in (("config", keys), ("api", sj.__all__), ("results", QUESTIONS)):
        quoted = " ".join(re.findall(r"`([^`\n]+)`", (ROOT / f"docs/{page}.md").read_text("utf-8")))
        assert set(names) <= set(re.findall(r"\w+", quoted))
