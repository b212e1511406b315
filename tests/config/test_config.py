"""Configs as people type and save them."""

import json

import jsonschema
import pytest
import yaml
from workflow_helpers import ROOT, config_text, write_config

from sojourn.config.building import ConfigError
from sojourn.pipeline.cli import json_schema, main
from sojourn.pipeline.loading import load_config

SHIPPED = [ROOT / "config.yaml", ROOT / "workflow/starter.yaml", *sorted(ROOT.glob("examples/*"))]
THREE = "{a: [[1, 2], [2, 1], [1, 1]], b: [[1, 1], [1, 1], [1, 1]]}"
ACCENTED = config_text(environments="[été, sèche]")


def study(path):
    return load_config([path]).config.studies["mine"]


def test_values_mean_what_they_look_like(tmp_path):
    found = study(
        write_config(
            tmp_path,
            game="{a: [[2, -29/21], [010, 1e-1], [1_000, −2]], b: [[1, 1], [1, 1], [1, 1]]}",
            environments="[on, off, no]",
            N="1e3",
            switching="{matrix: [[0.7, 0.2, 0.1], [1/3, 1/3, 1/3], [0, 0, 1]]}",
            t="[1e6, 1e18]",
            csv="yes",
        )
    )
    assert found.game.a == [[2, -29 / 21], [10, 0.1], [1000, -2]]
    assert found.environments == ["on", "off", "no"]
    assert (found.N, found.t, found.csv) == (1000, [10**6, 10**18], True)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_any_usual_encoding_with_crlf(encoding, tmp_path):
    (path := tmp_path / "mine.yaml").write_bytes(ACCENTED.replace("\n", "\r\n").encode(encoding))
    assert study(path).environments == ["été", "sèche"]


def test_a_guessed_code_page_is_named(tmp_path, capsys):
    text = config_text(top="# Модель со случайной средой", environments="[влажная, сухая]")
    (path := tmp_path / "mine.yaml").write_bytes(text.encode("cp1251"))
    assert study(path).environments == ["влажная", "сухая"]
    assert "read as cp1251" in capsys.readouterr().err


def axis(points):
    return f"{{from: 0.1, to: 0.9, points: {points}}}"


def grid(points):
    return f"{{p_plus: {axis(points)}, p_minus: {axis(points)}}}"


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(9))
REFUSALS = [
    (config_text(beta=None, betta=1), "studies.mine: unknown key 'betta'; did you mean 'beta'"),
    (config_text(N=None, n=5), "did you mean 'N'"),
    (config_text(compute="[fixaton]"), r"compute\[0\]: .* did you mean 'fixation'"),
    (config_text() + "    beta: 2\n", "line 9: duplicate key 'beta' in studies.mine; keep one"),
    (config_text(beta="0,5"), "studies.mine.beta: .* write a decimal point"),
    (config_text(switching="{period: 100, delta: 0,5}"), "switching: .* write a decimal point"),
    (config_text(beta=".nan"), "studies.mine.beta: expected a number"),
    (config_text(beta="NaN"), "studies.mine.beta: expected a number"),
    (config_text(beta="1/0"), "divides by zero"),
    (config_text(beta=""), "beta has no value"),
    (config_text(N=2), "studies.mine.N: .* 3 players: raise N"),
    (config_text(N=12.5), "studies.mine.N: expected a whole number"),
    (config_text(start=13), "studies.mine.start: .* from 0 to 12"),
    (config_text(game="{a: [[1, 2], [1]], b: [[1, 2], [1, 2]]}"), "game: a .* equal length"),
    (config_text(game="{a: [1, 2]}"), "game: give a and b, or fixed_points and c0"),
    (config_text(switching="{matrix: [[0.5, 0.4], [0, 1]]}"), "switching: .* row 1 sums to 0.9"),
    (config_text(game=THREE), "switching: the game has 3 environments, but the switching has 2"),
    (config_text(switching=None), "switching: the key is missing"),
    (config_text(switching="{period: 10, delta: 0.99}"), "switching: .* valid domain"),
    (config_text(game="{fixed_points: [1.2], c0: [1, -1]}"), "game: fixed_points must lie"),
    (config_text(compute="[fixed_by]"), "fixed_by needs the key t"),
    (config_text(switching="{p_plus: 1, p_minus: 1, periodic: true}"), "periodic needs period"),
    (config_text(switching="{durations: [2.5, 1]}"), "switching: a turn must last a whole"),
    (
        config_text(
            switching="{period: 9, delta: 0.5, periodic: true}", compute="[optimal_switching]"
        ),
        "optimal_switching does not answer periodic",
    ),
    (
        config_text(
            top="figures: {periodic_fig5: {study: mine, periodic: mine}}",
            switching="{period: [10, 20], delta: [0.4, 0.5]}",
        ),
        "must differ in switching.periodic",
    ),
    (config_text(name="../up"), "must be a plain name"),
    (config_text(name="a b"), "must be a plain name"),
    (config_text(name="Figures"), "results/figures has another use; rename"),
    (config_text(top="figures: {fig2_conditional_time: {study: mine}}"), "add optimal_switching"),
    (config_text(top="validation: {studies: [mien]}"), "did you mean 'mine'"),
    (config_text(N="1e9"), "studies.mine.N: .*10,000,000"),
    (config_text(beta=axis("1e9")), "beta: points must be .* 1,000,000"),
    (config_text(switching=grid("1e6")), "switching: .* limit of 100,000,000"),
    (config_text(N="1e6", switching=grid(1000), compute="[sojourn_times]"), "200 GB a file"),
    (config_text(N="1e7", t="1e15", compute="[state_at]"), "state_at: .* out of reach"),
    ("#" * 2_000_000, "larger than the limit of 1 MB"),
    (BOMB, "aliases expand past the limit"),
    ("[" * 50, "nests more than"),
    ("studies:\n\tmine: 1", "line 2: not valid YAML"),
    ("# nothing\n", "the file is empty"),
    (None, "there is no such file"),
]


@pytest.mark.parametrize(("text", "message"), REFUSALS, ids=range(len(REFUSALS)))
def test_a_bad_config_gets_one_short_line(text, message, tmp_path):
    path = tmp_path / "mine.yaml"
    if text is not None:
        path.write_text(text, encoding="utf-8")
    with pytest.raises(ConfigError, match=message) as refusal:
        load_config([path])
    line = str(refusal.value)
    assert line.startswith(f"{path}: ")
    assert "\n" not in line
    assert len(line) < len(str(path)) + 420


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.name)
def test_shipped_configs_pass_the_check_and_the_editors_schema(path, capsys):
    main(["check", str(path)])
    assert "is valid" in capsys.readouterr().out
    jsonschema.validate(yaml.safe_load(path.read_bytes()), json.loads(json_schema()))


def test_the_shipped_schema_is_current():
    shipped = (ROOT / "workflow/config.schema.json").read_text("utf-8")
    assert shipped == json_schema(), "run: sojourn schema > workflow/config.schema.json"


def test_init_writes_a_starter_and_overwrites_nothing(tmp_path):
    path = tmp_path / "new.yaml"
    main(["init", str(path)])
    assert study(path).environments == ["wet", "dry"]
    path.write_text("my work")
    with pytest.raises(SystemExit, match="2"):
        main(["init", str(path)])
    assert path.read_text() == "my work"
