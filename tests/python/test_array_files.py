"""Arrays, regions and tables of points as other programs write them, in files and as DataFrames."""

import contextlib
import pathlib
import warnings

import numpy as np
import pandas as pd
import pytest
import siplog
from conftest import run


@contextlib.contextmanager
def heard():
    """Collects the warnings' texts."""
    texts = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield texts
    texts += [str(one.message) for one in caught]


def read_array(source, shape):
    """The array that was read, from a text, a file or a DataFrame; and the warnings."""
    if isinstance(source, str):
        pathlib.Path("t.csv").write_text(source)
        source = pathlib.Path("t.csv")
    value = {"file": source} if isinstance(source, pathlib.Path) else source
    problem = {
        "variables": {"K": {"size": shape}},
        "minimize": "sum_squares(K - T)",
        "parameters": {"T": value},
    }
    with heard() as texts:
        results = siplog.solve(problem)
    return results.value("K")[0], " ".join(texts)


MATRIX = np.array([[1.5, -2, 3.25], [4, 1234.5, 6]])
FRAME = pd.DataFrame(MATRIX, ["r1", "r2"], ["a", "b", "c"])
WRITERS = {
    "bare.csv": lambda path: np.savetxt(path, MATRIX, delimiter=","),
    "spaces.txt": lambda path: np.savetxt(path, MATRIX, header="a b c"),
    "named.csv": FRAME.to_csv,
    "header.csv": lambda path: FRAME.to_csv(path, index=False),
    "rows.csv": lambda path: FRAME.to_csv(path, header=False),
    "numbered.csv": pd.DataFrame(MATRIX).to_csv,
    "european.csv": lambda path: FRAME.to_csv(path, sep=";", decimal=",", encoding="utf-16"),
    "european_bare.csv": lambda path: FRAME.to_csv(path, sep=";", decimal=",", header=False, index=False),
    "r_table.txt": lambda path: path.write_text('"V1" "V2" "V3"\n"1" 1.5 -2 3.25\n"2" 4 1234.5 6\n'),
    "r.csv": lambda path: path.write_text('"","V1","V2","V3"\r\n"1",1.5,-2,3.25\r\n"2",4,1234.5,6\r\n'),
    "r_bare.txt": lambda path: path.write_text('"1" 1.5 -2 3.25\n"2" 4 1234.5 6\n'),
    "named_index.csv": FRAME.rename_axis("site").to_csv,
    "two_levels.csv": FRAME.set_axis(pd.MultiIndex.from_tuples([(1, 5), (2, 6)])).to_csv,
    "margin.csv": lambda path: path.write_text(",,,,\n,1.5,-2,3.25,\n,4,1234.5,6,\n"),
    "joined.csv": lambda path: path.write_text("a,b,c\n1.5,-2,3.25\na,b,c\n4,1234.5,6\n"),
    "c.npy": lambda path: np.save(path, MATRIX),
    "fortran.npy": lambda path: np.save(path, np.asfortranarray(MATRIX, ">f4")),
}


@pytest.mark.parametrize("name", WRITERS)
def test_an_array_file_is_read_as_it_was_written(name):
    WRITERS[name](pathlib.Path(name))
    assert read_array(pathlib.Path(name), (2, 3)) == (pytest.approx(MATRIX), "")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3\n4,5\n6,7,8\n", r"t\.csv:2:1: the row has 2 cells"),
        ("1,2,3\n4,,6\n", r"t\.csv:2:3: a value is missing"),
        ("1,2,3\n4,five,6\n", "'five' is not a number"),
        (",0.5,0.25\n0.5,1.5,0.125\n0.25,0.125,2.5\n", "two ways"),
        ("about 2,0.5\n0.5,1.5\n", "two ways"),
        ("NaN,0.5\n0.5,1.5\n", "missing"),
        ("0,1,2\n1.0,2.5,3.0\n4.0,5.0,6.0\n7.0,8.0,9.0\n", "two ways"),
        ("1\t1,234\t3\n4\t5\t6\n", "ambiguous"),
        ("\n", "empty"),
        ('y\n10.0\n""\n30.0\n', r"t\.csv:3:1: a value is missing"),
        ('y\n10.0\n30.0\n""\n', r"t\.csv:4:1: a value is missing"),
        ("10\n\n30\n", r"t\.csv:2:1: a value is missing"),
        ("1,2,3\n,,\n4,5,6\n", r"t\.csv:2:1: a value is missing"),
        ("y\n10\n#N/A\n30\n", r"t\.csv:3:1: a value is missing"),
        ("id,y\n1,10\n2,20\n3,30\n", "t.csv:1:1: the column 'id' can be read in two ways"),
        ("patient_ID;y\n107;10\n31;20\n", "as row names, or as data"),
    ],
)
def test_a_doubtful_array_file_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        read_array(text, (2, 3))


def test_an_array_file_is_not_overwritten():
    pathlib.Path("b.csv").write_text("1\n2\n")
    pathlib.Path("p.toml").write_text(
        'variables = ["u"]\nminimize = "norm(u - b)"\nparameters = { b = { file = "b.csv" } }'
    )
    run("solve", "p.toml", "--out", "b.csv", code=2)
    assert "1.5" in run("solve", "p.toml").stdout


@pytest.mark.parametrize(
    "text",
    [
        "0\n10\n20\n",
        '"1" 0\n"2" 10\n"3" 20\n',
        '"x"\n"1" 0\n"2" 10\n"3" 20\n',
        '"id","y"\n"1",0\n"2",10\n"3",20\n',
        ",0\n0,0\n1,10\n2,20\n",
        "name,0\na,0\nb,10\nc,20\n",
        "y\n\n0\n\n10\n\n20\n\n",
        "\n0\n10\n20\n\n\n",
    ],
)
def test_a_column_is_read_without_its_labels_or_a_warning(text):
    assert read_array(text, 3) == (pytest.approx([0, 10, 20], abs=1e-6), "")


@pytest.mark.parametrize(
    ("frame", "shape", "warning"),
    [
        (pd.DataFrame({"y": [1, 2, 3]}, ["a", "b", "Total"]), (3, 1), "the row 'Total' looks like a summary"),
        (pd.DataFrame({"a": [5, 2], "Sum": [5, 2]}), (2, 2), "the column 'Sum' looks like a summary"),
        (pd.DataFrame({"week": [1, 2, 3], "y": [5, 9, 2]}), (3, 2), "the first column counts up"),
        (pd.DataFrame({"t": [0, 10, 20], "y": [5, 9, 2]}), (3, 2), ""),
    ],
)
def test_what_may_be_no_data_gets_the_same_warning_in_a_file_and_a_dataframe(frame, shape, warning):
    text = frame.to_csv(index=frame.index.dtype.kind != "i")
    for source, size in ((frame, shape), (text, shape[0] if shape[1] == 1 else shape)):
        found, warned = read_array(source, size)
        assert found.ravel() == pytest.approx(frame.to_numpy().ravel(), abs=1e-6)
        assert warning in warned and bool(warned) == bool(warning)


def test_row_numbers_without_a_header_get_a_warning_and_with_a_telling_name_are_refused():
    assert "counts up" in read_array("0,10\n1,20\n2,30\n", (3, 2))[1]
    with pytest.raises(ValueError, match="'id' can be read in two ways"):
        read_array(pd.DataFrame({"id": [4, 9], "y": [1, 2]}), (2, 2))


def both_forms(frame):
    frame.to_csv("table.csv", index=False)
    return "table.csv", frame


def design_on(region, *factors):
    with heard() as texts:
        study = siplog.design({"design": {"regressors": ["1", *factors], "region": region}})
    return study, " ".join(texts)


SPARE_COLUMNS = [
    {"note": ["a", "b"] * 25},
    {"sample": [f"s{i}" for i in range(50)]},
    {"Unnamed: 0": range(50)},
    {"ok": [True, False] * 25},
    {"gap": [1.0, None] * 25},
    {"day": pd.date_range("2020-01-01", periods=50)},
]


@pytest.mark.parametrize("spare", SPARE_COLUMNS, ids=lambda spare: next(iter(spare)))
def test_a_column_that_nothing_uses_is_only_named(spare):
    for table in both_forms(pd.DataFrame({"Dose": range(50), **spare})):
        study, warned = design_on(table, "dose")
        assert study.summary["factors"] == ["dose"] and sorted(study.support.ravel()) == [0, 49]
        assert f"does not use the region's '{next(iter(spare))}'" in warned
        constraint = {"require": "dose <= u", "for_each": table}
        with heard() as texts:
            results = siplog.solve({"variables": ["u"], "minimize": "u", "constraint": constraint})
        assert results.objective == pytest.approx([49])
        assert f"does not use '{next(iter(spare))}'" in texts[0]


def test_the_case_of_a_level_counts():
    genotypes = ["AA", "Aa", "aa", "BB"]
    frame = pd.DataFrame({"dose": [0, 1] * 4, "genotype": np.repeat(genotypes, 2)})
    for table in (*both_forms(frame), {"dose": {"levels": [0, 1]}, "genotype": {"levels": genotypes}}):
        study, _ = design_on(table, "dose", "genotype")
        assert study.levels[1] == genotypes
        # For the full factorial, M has the variance 1 / 4 of the dose and the shares 1 / 4 of the levels.
        assert study.logdet == pytest.approx([5 * np.log(0.25)], abs=1e-6)
    content = {"design": {"regressors": ["1", "genotype"], "region": frame[["genotype"]]}}
    with pytest.raises(ValueError, match="'bb' is not a level"):
        siplog.design(content | {"candidates": {"one": {"genotype": ["AA", "bb"]}}})


def test_a_region_may_be_all_text():
    for table in both_forms(
        pd.DataFrame({"site": ["a 1", "a 1", "b 2", "b 2"], "crop": ["rye", "None"] * 2})
    ):
        study, warned = design_on(table, "site", "crop")
        assert (study.levels, warned) == ([["a 1", "b 2"], ["rye", "None"]], "")


@pytest.mark.parametrize("mark", ["", "NA", "#N/A", "NaN", "nan", "<NA>", "NULL", "N/A", "#REF!"])
def test_a_missing_level_is_refused_with_its_row(mark):
    pathlib.Path("r.csv").write_text(f"x,g\n0,EU\n1,EU\n0,{mark}\n0,AS\n1,AS\n")
    with pytest.raises(ValueError, match=r"r\.csv:4: column 'g': the value is missing"):
        design_on("r.csv", "x", "g")


def test_a_dataframe_says_itself_what_is_missing():
    frame = pd.DataFrame({"x": [0, 1, 0, 1], "g": ["EU", "EU", "NA", "NA"]})
    assert design_on(frame, "x", "g")[0].levels[1] == ["EU", "NA"]
    for column in frame:
        with pytest.raises(ValueError, match=f"region, row 2: column '{column}': the value is missing"):
            design_on(frame.assign(**{column: frame[column].where(frame.index != 2)}), "x", "g")
