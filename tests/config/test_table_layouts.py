"""Tables of rates as people, NumPy, pandas and R lay them out."""

import contextlib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from workflow_helpers import compute, project_of, write_config

from sojourn.config.rate_table import Hints, read_table

DATA = Path(__file__).parents[1] / "data/tables"
NO_GAME = {"game": None, "N": None, "beta": None, "switching": None}
UP, DOWN = [[0.15, 0.25], [0.1, 0.3], [0.05, 0.35]], [[0.21, 0.2], [0.22, 0.125], [0.23, 0.2]]
LONG = pd.DataFrame(
    {"i": [1, 1, 2, 2, 3, 3], "env": ["dry", "wet"] * 3, "up": np.ravel(UP), "down": np.ravel(DOWN)}
)
PIVOT = LONG.pivot(index="i", columns="env")
ONE = LONG[LONG.env == "wet"].drop(columns="env").reset_index(drop=True)
WET = [[[0.25], [0.3], [0.35]], [[0.2], [0.125], [0.2]]]
ROWS = "1,0.25,0.2\n2,0.3,0.125\n3,0.35,0.2\n"
WIDE = "1,0.15,0.21,0.25,0.2\n2,0.1,0.22,0.3,0.125\n3,0.05,0.23,0.35,0.2\n"


@pytest.fixture
def read(tmp_path):
    def read(text, environments=None, **hints):
        (tmp_path / "rates.csv").write_text(text, encoding="utf-8")
        return read_table(tmp_path / "rates.csv", environments, Hints(**hints))

    return read


def from_r(frame, separator=",", short=False, decimal="."):
    """Write as write.csv, write.csv2 and write.table do."""

    def cell(x):
        return (
            f'"{x}"' if isinstance(x, str) else "NA" if x != x else f"{x:g}".replace(".", decimal)
        )

    rows = [[""] * (not short) + list(frame)]
    rows += [[str(n), *row] for n, row in enumerate(frame.to_numpy().tolist(), 1)]
    return "".join(separator.join(map(cell, row)) + "\n" for row in rows)


def r_forms(frame):
    return [from_r(frame), from_r(frame, ";", decimal=","), from_r(frame, " ", short=True)]


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"{header}\n{ROWS}"
            for header in (
                *("n,birth,death", "i,T+,T-", "i,T⁺,T⁻", "j,t_plus,t_minus", "k,λ,μ", ",up,down"),
                *(
                    "Mutants,Birth rate,Death rate",
                    "i,T+(i),T−(i)",
                    "i,p_up,p_down",
                    "# i up down",
                    "# columns: i up down",
                ),
                *("i,up (1/s),down (1/s)", "i,up,down\n,1/s,1/s", "My rates", "V1,V2,V3", "0,1,2"),
                *("# i,down,up\ni,up,down", "Birth death rates\nn,birth,death", "n,lambda_n,mu_n"),
            )
        ),
        "i,up (%),down (%)\n1,25,20\n2,30,12.5\n3,35,20\n",
        "i,up,down\n1,1/4,20%\n2,3/10,1/8\n3,35 %,.2\n",
        "#,i,up,down\n7,1,0.25,0.2\n8,2,0.3,0.125\n9,3,0.35,0.2\n",
        "i,1,2,3\nup,0.25,0.3,0.35\ndown,0.2,0.125,0.2\n",
        ROWS.replace(",", ";").replace(".", ","),
        ROWS.replace(",", " ").replace(".", ","),
        ONE.to_csv(),
        ONE.to_csv(index_label=False),
        ONE[["up", "down"]].to_csv(),
        ONE[["up", "down"]].to_csv(index=False),
        ONE[["up", "down"]].T.to_csv(),
        ONE.set_index("i").T.to_csv(),
        ONE.to_string(),
        ONE.assign(p_up=0.1, p_down=0.1, up_old=0.2, down_old=0.2, birth=1, death=1).to_csv(),
        "down,up,\n0.2,0.25,1\n0.125,0.3,2\n0.2,0.35,3\n",
        pd.DataFrame(ONE.values).to_csv(),
        pd.DataFrame(ONE.values[:, 1:]).to_csv(),
        pd.DataFrame(ONE.values[:, 1:]).to_csv(index=False),
        *r_forms(ONE),
        *r_forms(ONE[["up", "down"]]),
        *r_forms(ONE.set_axis(["V1", "V2", "V3"], axis=1)),
    ],
)
def test_one_environment(text, read):
    table = read(text)
    assert (table.first, table.names, table.rates.tolist()) == (1, None, WET)


@pytest.mark.parametrize(
    "text",
    [
        LONG.to_csv(),
        LONG.sample(frac=1, random_state=0).to_csv(),
        LONG.drop(columns="i").to_csv(),
        LONG.drop(columns="i").rename(columns={"env": "season"}).to_csv(index=False),
        LONG.rename(columns={"env": "season", "i": "count"}).to_csv(index=False),
        LONG.set_index(["env", "i"]).rename_axis([None, None]).to_csv(),
        "".join(x.to_csv(header=["n", "env", "birth", "death"]) for _, x in LONG.groupby("env")),
        LONG.melt(["i", "env"]).to_csv(),
        LONG.set_index(["i", "env"]).stack().to_csv(),
        PIVOT.to_csv(),
        PIVOT.to_csv().replace("\n", ",remark\n"),
        PIVOT.to_csv().replace("up,up,down,down", "up,,down,"),
        PIVOT.rename_axis(index=None).to_csv(),
        PIVOT.rename_axis(columns=[None, None]).to_csv(),
        PIVOT.reset_index().to_csv(),
        PIVOT.reset_index().to_csv(index=False),
        PIVOT.to_csv(index=False),
        PIVOT.swaplevel(axis=1).to_csv(),
        PIVOT.swaplevel(axis=1).reset_index().to_csv(index=False),
        PIVOT.swaplevel(axis=1).rename_axis(index=None).to_csv(),
        PIVOT.set_axis(list(map(str, PIVOT.columns)), axis=1).to_csv(),
        PIVOT.rename(columns={"dry": 0, "wet": 1}).to_csv(),
        *(
            f"{header}\n{WIDE}"
            for header in (
                "i,up_dry,down_dry,up_wet,down_wet",
                "n,dry births,dry deaths,wet births,wet deaths",
                "i,T+ (dry),T- (dry),T+ (wet),T- (wet)",
                "i,up.dry,down.dry,up.wet,down.wet",
                "i,up,down,up.1,down.1",
                "i,up,down,up,down",
                "i,up1,down1,up2,down2",
                ",dry,,wet,\ni,up,down,up,down",
            )
        ),
        *r_forms(LONG),
    ],
)
def test_two_environments(text, read):
    table = read(text, ["dry", "wet"])
    assert (table.first, table.rates.tolist()) == (1, [UP, DOWN])
    if "wet" in text:
        assert read(text, ["wet", "dry"]).rates[..., ::-1].tolist() == [UP, DOWN]


def with_line(text, at, line):
    lines = text.splitlines()
    return "\n".join([*lines[:at], line, *lines[at:]])


def mirrored(text):
    return "\n".join(",".join(line.split(",")[::-1]) for line in text.splitlines())


def grouped(outer, inner):
    """Name each group on its first row alone, as a spreadsheet's pivot table does."""
    frame = LONG.sort_values([outer, inner]).astype({outer: str})
    return frame.assign(**{outer: frame[outer].mask(frame[outer].duplicated())}).to_csv(index=False)


PLAIN = LONG.to_csv(index=False)
MERGED = PIVOT.to_csv().replace("up,up,down,down", "up,,down,")


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        *(
            (with_line(PLAIN, 1, x), "taken as units")
            for x in ("-,,-,-", "-,-,–,-", "count,,NA,NA")
        ),
        *((with_line(PLAIN, 1, f"-,,{x},{x}"), "as a remark") for x in ("[-]", "1/s", "Hz")),
        (with_line(PLAIN.replace("i,", "count,"), 1, "-,,-,-"), "taken as units"),
        (with_line(LONG.drop(columns="i").to_csv(index=False), 1, ",-,-"), "taken as units"),
        (f"i,up_dry,down_dry,up_wet,down_wet\n-,-,-,-,-\n{WIDE}", "taken as units"),
        (f"n,up_dry,down_dry,up_wet,down_wet\ncells,1/h,1/h,1/h,1/h\n{WIDE}", "taken as units"),
        *((with_line(PIVOT.to_csv(), at, ",-,-,-,-"), "taken as units") for at in (2, 3)),
        (PLAIN.replace("wet", "Wet", 1), "['Wet', 'wet'] are taken as one environment, 'wet'"),
        (PLAIN.replace("3,dry", "3,DRY").replace("env", "season"), "one environment, 'dry'"),
        (LONG.melt(["i", "env"]).to_csv().replace("wet", "Wet", 1), "one environment, 'wet'"),
        (PIVOT.to_csv().replace("wet\n", "Wet\n"), "one environment, 'wet'"),
        (f"i,up_dry,down_Dry,up_wet,down_wet\n{WIDE}", "one environment, 'dry'"),
        (grouped("i", "env"), "empty cell of 'i' is taken as the one above"),
        (grouped("env", "i"), "empty cell of 'env' is taken as the one above"),
        (MERGED.replace("\n", ",note\n").replace(",note", ",", 1), "'note' is not understood"),
    ],
)
def test_what_is_assumed_is_told(text, notice, read):
    table = read(text)
    assert (table.first, table.names, table.rates.tolist()) == (1, ["dry", "wet"], [UP, DOWN])
    assert notice in " ".join(table.notices)
    assert "above the header" not in " ".join(table.notices)


@pytest.mark.parametrize("pivot", [PIVOT, PIVOT.swaplevel(axis=1).sort_index(axis=1)])
def test_a_pivot_may_have_its_index_last(pivot, read):
    table = read(mirrored(pivot.to_csv()), ["dry", "wet"])
    assert (table.first, table.rates.tolist(), table.notices) == (1, [UP, DOWN], ())


def test_a_row_of_dashes_without_a_column_i_is_the_level_0(read):
    table = read("up,down\n-,-\n0.25,0.2\n0.3,0.125\n0.35,0.2\n-,-\n")
    assert (table.first, table.rates[:, 1:-1].tolist()) == (0, WET)


@pytest.mark.parametrize(
    "text",
    [
        LONG.replace({"dry": "A", "wet": "a"}).to_csv(),
        PIVOT.iloc[:, [0, 1, 3, 2]].rename(columns={"dry": "A", "wet": "a"}).to_csv(),
    ],
)
def test_whole_environments_may_differ_only_in_case(text, read):
    table = read(text)
    assert (table.names, table.rates.tolist(), table.notices) == (["A", "a"], [UP, DOWN], ())


def test_a_pivot_may_name_its_environments_by_numbers(read):
    table = read(PIVOT.rename(columns={"dry": 0.5, "wet": 1.5}).to_csv())
    assert (table.names, table.rates.tolist()) == (["0.5", "1.5"], [UP, DOWN])


def test_names_are_matched_however_they_are_spelled(read):
    mixed = LONG.assign(env=["sèche", "wet", "se\u0300che", "wet", "sèche", "wet "])
    assert read(mixed.to_csv()).names == ["sèche", "wet"]
    signed = read(f"i,up_-1,down_-1,up_1,down_1\n{WIDE}", ["+1", "−1"])
    assert signed.rates[..., ::-1].tolist() == [UP, DOWN]


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize("header", ["", "i,up,down", "i up down", "Rates\ni, up, down"])
def test_savetxt_comes_back_exactly(header, delimiter, tmp_path):
    rates = np.random.default_rng(0).random((200, 2)) ** 20 / 2
    rows = np.column_stack([np.arange(1, 201), rates])
    np.savetxt(tmp_path / "rates.txt", rows, header=header, delimiter=delimiter)
    assert read_table(tmp_path / "rates.txt", None).rates[..., 0].T.tolist() == rates.tolist()


@pytest.mark.parametrize(
    ("save", "rates"),
    [
        (lambda file: np.savetxt(file, ONE[["up", "down"]]), WET),
        (lambda file: np.savetxt(file, LONG.assign(env=[0, 1] * 3)), [UP, DOWN]),
        (lambda file: np.save(file, ONE.values), WET),
        (lambda file: np.save(file, ONE.to_records(index=False)), WET),
        (lambda file: np.savez(file, up=UP, down=DOWN), [UP, DOWN]),
        (lambda file: np.savez(file, i=[1, 2, 3], env=["a", "b"], up=UP, down=DOWN), [UP, DOWN]),
    ],
)
def test_numpy_files(save, rates, tmp_path):
    with (tmp_path / "rates").open("wb") as file:
        save(file)
    assert read_table(tmp_path / "rates", None).rates.tolist() == rates


@pytest.mark.parametrize(
    "name",
    [
        *("long.xlsx", "long.xls", "long.ods", "merged_index.xlsx", "formula.xlsx"),
        *("pivot.xlsx", "pivot_by_environment.xlsx", "sheet_for_each.xlsx", "up_and_down.xlsx"),
        "up_and_down_untidy.xlsx",
    ],
)
def test_workbooks(name):
    table = read_table(DATA / name, None)
    assert (table.first, table.names, table.rates.tolist()) == (1, ["dry", "wet"], [UP, DOWN])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("two_versions.xlsx", r"sheets \['old', 'new'\] each hold a table; keep one"),
        ("formula_without_value.xlsx", "row 3: up .* a formula needs a value"),
    ],
)
def test_a_workbook_in_doubt_is_refused(name, message):
    with pytest.raises(ValueError, match=message):
        read_table(DATA / name, None)


@pytest.mark.parametrize("index", ["i", "pandas", "R", None])
@pytest.mark.parametrize(
    ("first", "top", "reflecting"),
    [
        (1, [], False),
        (1, [[0, 0]], False),
        (0, [[0, 0]], False),
        (0, [[np.nan, np.nan]], False),
        (1, [[np.nan, 0.5]], True),
        (0, [[0, 0.5]], True),
    ],
)
def test_each_range_of_rows_keeps_its_levels(first, top, reflecting, index, read):
    frame = pd.DataFrame([[0, np.nan]] * (1 - first) + ONE.values[:, 1:].tolist() + top)
    frame.columns = ["up", "down"]
    if index == "i":
        frame.insert(0, "i", frame.index + first)
    text = from_r(frame) if index == "R" else frame.to_csv(index=bool(index), na_rep="NA")
    table = read(text, reflecting=reflecting)
    assert table.first == first
    assert table.rates[:, 1 - first : 4 - first].tolist() == WET
    assert table.rates.shape[1] == len(frame)


@pytest.mark.parametrize(
    ("cells", "continuous", "up"),
    [
        ('"1,234";0.5', True, 1234),
        ("1,234;0,5", True, 1.234),
        ("1,234.5;2", True, 1234.5),
        ("1.234,5;2", True, 1234.5),
        ("1 234;2", True, 1234),
        ("1.234;2", True, 1.234),
        ("1,000;0.0", False, 1),
    ],
)
def test_a_comma_is_read_as_the_other_rates_show(cells, continuous, up, read):
    assert read(f"i;up;down\n1;{cells}\n", continuous=continuous).rates[0].item() == up


@pytest.mark.parametrize(
    ("text", "hints", "message"),
    [
        ("i;up;down\n1;2;3\n2;1,234;5\n", {"continuous": True}, "line 3: .* mean 1.234 or 1234"),
        ("i;up;down\n1;1.234;0,5\n", {"continuous": True}, "line 2: .* mean 1.234 or 1234"),
        ("i,up,down\n1,1,234,0.5\n2,2,345,0.5\n", {"continuous": True}, "line 2 has more cells"),
        ("up,down\n0.1,0.2\n" * 2, {}, "line 3 repeats the header"),
        ("up,up,down,down\n1,2,1,2\n.1,.2,.3,.4\n", {}, "rates or the numbers of environments"),
        (WIDE, {}, "no header, and these 5 columns"),
        ("1 0.2\n2 0.3\n", {}, "no header, and these 2 columns"),
        (f"i,left,right\n{ROWS}", {}, "line 1: the columns .*'left'.* not understood"),
        (f"# i left right\n{ROWS}", {}, "line 1: the columns .*left.* not understood"),
        (f"i,T+,T-,T+ dry,T- dry\n{WIDE}", {}, "another column does not"),
        (f"i,up,down\n{ROWS}#REF!,0.1,0.1", {}, "line 5: i must be a number"),
        (f"n,birth,death\n-,per day,per week\n{ROWS}", {}, "line 2: birth must be a number"),
        ("up,down\n" + "0.1,0.2\n" * 5, {"N": 4}, "i = 1..5, with N = 6 and not 4"),
        (LONG.drop(columns="i").to_csv().replace("wet", "Wet", 1), {}, "'Wet', 'wet'"),
        (LONG.replace({"dry": "A", "wet": "a"})[:-1].to_csv(), {}, "i = 3 and env 'a' is missing"),
        (LONG.to_csv(index=False).replace("\n", "\n-,,%,%\n", 1), {}, "'%' over the rates"),
        (LONG.to_csv(header=["i", "env", "log_up", "log_down"]), {}, "seems scaled"),
        (f"i,up,down\n-,percent,percent\n{ROWS}", {}, "seems scaled"),
        (f"i,up_a,down_a,up_b,down_b\n-,%,%,%,%\n{WIDE}", {}, "line 2: up_a must be a number"),
        (f"i,up_a,down_a,up_b,down_b\n-,1/s,1/s,1/h,1/h\n{WIDE}", {}, "line 2: up_a must be a"),
        (f"i,up,down\n{ROWS},0.1,0.1", {}, "line 5: i must be a number, but is missing"),
        (LONG.to_csv().replace("2,wet", "2,"), {}, "line 5: env is empty"),
        (f"i,up_a,down_a,up_b,down_c\n{WIDE}", {}, "'up_b' has no down"),
        (f"i,up (1e-3),down (1e-3)\n{ROWS}", {}, "seems scaled"),
        (f"i,log_up,log_down\n{ROWS}", {}, "seems scaled"),
        ("x,up,down\n0.25,0.1,0.1\n0.5,0.1,0.1\n", {}, "column 'x' is not understood"),
        (ONE[["up", "down"]][::-1].to_csv(), {}, "not in the order of their index"),
        ("up,down\n0.1,0\n0.2,0.2\n0,0.1\n", {}, "may be i = 0 or i = 1"),
        (f"i,up,down\n0,0,0\n{ROWS}", {}, "give N: 4; .* reflecting: true"),
        (f"i,up,down\n0,0.1,0\n{ROWS}", {}, "i = 0 absorbs"),
        (f"i,up,down\n{ROWS}", {"N": 3}, "rates at i = 3 are not 0"),
        (f"i,up,down\n{ROWS}4,0", {}, "line 5: down must be a number"),
        (f"i,up,down\n{ROWS}4,1e-999,0.1", {}, "line 5: up must be a number"),
        (f"i,up,down\n{ROWS}4,inf,0.1", {}, "line 5: up must be a number"),
        (f'i,up,down,note\n0,0,0,"see\n{ROWS}', {}, "line 2 .* quotation mark is not closed"),
        (LONG.assign(a=LONG.env).rename(columns={"env": "b"}).to_csv(), {}, "'b' or 'a' may name"),
    ],
)
def test_a_table_in_doubt_is_refused_with_its_cause(text, hints, message, read):
    with pytest.raises(ValueError, match=message):
        read(text, **hints)


def test_the_n_of_a_study_settles_a_table_that_stops_short(tmp_path):
    (tmp_path / "rates.csv").write_text("i,up,down\n0,0,0\n1,0.2,0.1\n2,0.2,0.1\n3,0.2,0.1\n")
    results = compute(write_config(tmp_path, rates="rates.csv", **NO_GAME | {"N": 4}))
    assert results["fixation"].fixation_probability.item() == pytest.approx(8 / 15)


def test_a_column_that_is_not_used_is_named_on_every_run(tmp_path, capsys):
    ONE.assign(note="x", up_sd=0.1, down_sd=0.1).to_csv(tmp_path / "rates.csv")
    config = write_config(tmp_path, rates="rates.csv", **NO_GAME)
    for _ in range(2):
        with contextlib.chdir(tmp_path):
            project_of(config)
        assert "'note', 'up_sd', 'down_sd' are not understood" in capsys.readouterr().err
