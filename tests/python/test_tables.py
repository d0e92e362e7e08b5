"""Tables as other programs write them: each is read exactly, or refused with the cause."""

import io
import pathlib
import warnings

import numpy as np
import pandas as pd
import pytest
import siplog
from conftest import run

DEFAULT = -7.0


def echo(*names):
    """A problem whose answer is its parameters."""
    return {
        "variables": [f"x_{name}" for name in names],
        "minimize": " + ".join(f"(x_{name} - {name})^2" for name in names),
        "parameters": dict.fromkeys(names, DEFAULT),
    }


def read(table, problem=None, **options):
    """The rows as they were read, with NaN for one that is invalid; and the warnings."""
    if isinstance(table, str):
        pathlib.Path("t.csv").write_text(table)
        table = "t.csv"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = siplog.solve(problem or echo("alpha", "beta"), parameters=table, threads=1, **options)
    assert set(results.status) <= {"solved", "invalid_data"}
    assert list(results.instance) == list(range(len(results)))
    return np.where(results.solved[:, None], results.x, np.nan), " ".join(str(one.message) for one in caught)


def assert_rows(found, expected):
    expected = np.array(expected, dtype=float)
    expected[np.isnan(expected).any(axis=1)] = np.nan
    assert found.shape == expected.shape
    np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-6)


def lines(rows, separator):
    return "".join(separator.join(row) + "\n" for row in rows)


def cells(frame, missing, form="{:.15g}", decimal="."):
    return [
        [missing if np.isnan(v) else form.format(v).replace(".", decimal) for v in row]
        for row in frame.to_numpy()
    ]


def r_table(separator, *, corner=False, decimal=".", quote='"'):
    def write(frame, named):
        header = [quote + name + quote for name in ([""] if named and corner else []) + list(frame)]
        rows = cells(frame, "NA", decimal=decimal)
        if named:
            rows = [[f"{quote}{k + 1}{quote}", *row] for k, row in enumerate(rows)]
        return lines([header, *rows], separator)

    return write


def savetxt(delimiter, between):
    def write(frame, named):
        out = io.StringIO()
        np.savetxt(out, frame.to_numpy(), delimiter=delimiter, header="draws\n" * named + between.join(frame))
        return out.getvalue()

    return write


def stan(frame, named):
    rows = [["-7.1", "0.9", *row] for row in cells(frame, "nan")]
    head = "# model = m\n#   num_samples = 3\n" + lines([["lp__", "accept_stat__", *frame]], ",")
    return (
        head
        + "# Adaptation terminated\n# 0.5, 0.4\n"
        + lines(rows, ",")
        + "# \n#  Elapsed Time: 0.01 seconds\n"
    )


def nonmem(frame, named):
    head = "TABLE NO.  1\n " + "".join(f"{name.upper():<18}" for name in ["id"] * named + list(frame)) + "\n"
    rows = [[" ", *[f"{k:.4E}"] * named, *row] for k, row in enumerate(cells(frame, ".", "{:.10E}"))]
    return head + lines(rows[:2], " ") + (head + lines(rows[2:], " ") if rows[2:] else "")


def spreadsheet(frame, named):
    rows = [[f"Probe {k}"] * named + row for k, row in enumerate(cells(frame, "", decimal=","))]
    return lines([["Name"] * named + list(frame), *rows], ";")


DIALECTS = {
    "write.table": r_table(" "),
    "write.table with commas": r_table(","),
    "write.table with tabs, unquoted": r_table("\t", quote=""),
    "write.table unquoted": r_table(" ", quote=""),
    "write.table with decimal commas": r_table(" ", decimal=","),
    "write.csv": r_table(",", corner=True),
    "write.csv2": r_table(";", corner=True, decimal=","),
    "pandas": lambda frame, named: frame.to_csv(index=named),
    "pandas without an index label": lambda frame, named: frame.to_csv(index=named, index_label=False),
    "pandas with tabs": lambda frame, named: frame.to_csv(index=named, sep="\t"),
    "savetxt": savetxt(" ", " "),
    "savetxt with commas": savetxt(",", ","),
    "savetxt with a header of its own kind": savetxt(" ", ", "),
    "stan": stan,
    "nonmem": nonmem,
    "spreadsheet": spreadsheet,
}
# Unquoted row names may pass for part of a number, and so may a comma that is not between semicolons.
MAY_BE_AMBIGUOUS = {
    "write.table unquoted",
    "pandas without an index label",
    "write.table with decimal commas",
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_table_is_read_exactly_or_refused_with_the_cause(dialect):
    random = np.random.default_rng(list(DIALECTS).index(dialect))
    refused = 0
    for _ in range(120):
        names = ["alpha", "beta", "k"][: random.integers(1, 4)]
        values = random.normal(random.choice([0, 4]), 1, (random.integers(2, 7), len(names)))
        values = np.round(values * random.choice([1, 10, 100]), random.integers(0, 5))
        values[:-1][random.random(values[:-1].shape) < random.choice([0, 0.3])] = np.nan
        frame = pd.DataFrame(values, columns=names)
        if not np.isnan(values).any() and (values == values.round()).all():
            frame = frame.astype(int)
        named = bool(random.integers(2))
        text = random.choice(["", "# exported on 3 May, 2024\n"]) + DIALECTS[dialect](frame, named)
        try:
            found, _ = read(text, echo(*names))
        except ValueError as error:
            one_decimal_column = len(names) == 1 and not named and dialect in ("spreadsheet", "write.csv2")
            assert dialect in MAY_BE_AMBIGUOUS or one_decimal_column, text
            assert "t.csv:" in str(error) and ("two ways" in str(error) or "ambiguous" in str(error)), text
            refused += 1
        else:
            assert found.shape == values.shape, text
            assert_rows(found, values)
    assert refused < 25


@pytest.mark.parametrize(
    ("text", "rows", "warning"),
    [
        ("alpha,beta\n1,2\n,\n3,4\n", [[1, 2], [np.nan, 0], [3, 4]], "t.csv:3: an empty row"),
        ("alpha,beta\n1,2\n,\n", [[1, 2]], "t.csv:3: a row of empty cells at the end"),
        ("alpha,beta\n1,2\n3\n", [[1, 2], [3, np.nan]], "t.csv:3: a row is shorter"),
        ("id,alpha,beta\nA,,\nB,#N/A,1\nC,1,2\n", [[np.nan, 0], [np.nan, 0], [1, 2]], "'id'"),
        ("id,alpha,beta\n# 1,1,2\n#2,3,4\n", [[1, 2], [3, 4]], "'id'"),
        ("alpha,beta\n1,2\n# 3,4\n#old\n5,6\n", [[1, 2], [5, 6]], "t.csv:3: a line that starts with '#'"),
        ("who,alpha,beta\nA,1,2\nTOTAL:,1,2\n", [[1, 2], [1, 2]], "t.csv:3: the row 'TOTAL:'"),
        (
            " ITERATION ALPHA BETA OMEGA(1,1)\n 1 1 2 0\n -1000000000 3 4 0\n",
            [[1, 2], [3, 4]],
            "NONMEM's summary",
        ),
        ("alpha,beta,0\n1,2,3\n", [[1, 2]], "'0' is not a parameter"),
        ("alpha,beta,\n1,2,3\n", [[1, 2]], "without a name"),
        ("Report\n2024\nalpha,beta\n1,2\n", [[1, 2]], ""),
        ("first name, alpha, beta\nA B, 1, 2\n", [[1, 2]], "'first name'"),
        ("sep=;\nalpha\n1,5\n2,25\n", [[1.5, DEFAULT], [2.25, DEFAULT]], ""),
        ("row,alpha\n1,5\n2,25\n", [[5, DEFAULT], [25, DEFAULT]], "'row'"),
    ],
)
def test_no_row_vanishes_without_a_word(text, rows, warning):
    found, warned = read(text)
    assert_rows(found, rows)
    assert warning in warned


VECTOR = {"variables": {"x": {"size": 2}}, "minimize": "sum(j, 1, 2, (x[j] - w[j])^2)"}


@pytest.mark.parametrize("declared", [{}, {"parameters": {"w": [-1, -1]}}])
@pytest.mark.parametrize("spelling", ["w[{}]", "w.{}", "w.{}.", "w_{}", "W({})", "W{}"])
def test_entries_in_every_spelling(spelling, declared):
    header = f"{spelling.format(2)},{spelling.format(1)}"
    assert_rows(read(header + "\n1,2\n3,4\n", VECTOR | declared)[0], [[2, 1], [4, 3]])
    with pytest.raises(ValueError, match="entries count from 1"):
        read(header.replace("2", "0") + "\n1,2\n", VECTOR | declared)


def test_results_serve_as_parameters_and_keep_their_names_apart():
    first = {"variables": {"w": {"size": 2}}, "minimize": "(w[1] - 1)^2 + (w[2] - 2)^2"}
    assert_rows(read(siplog.solve(first).to_pandas().to_csv(), VECTOR)[0], [[1, 2]])
    first["variables"]["w_1"] = {}
    first["minimize"] += " + (w_1 - 3)^2"
    assert_rows(siplog.solve(first).to_pandas()[["w[1]", "w_2", "w_1"]].to_numpy(), [[1, 2, 3]])


@pytest.mark.parametrize("name", ["beta (1/h)", "beta[h]", "beta_mg", "fit.beta", "bta", "\u03b2", "Beta.1"])
def test_a_name_that_is_meant_as_a_parameter_never_leaves_it_at_its_default(name):
    for table in (f"alpha,{name}\n1,2\n", {"alpha": [1], name: [2]}):
        with pytest.raises(ValueError, match="did you mean 'beta'"):
            read(table)


def test_what_is_supplied_and_not_used_gets_a_warning():
    assert "did you mean 'E0'" in read("k,b0\n1,2\n", echo("k", "E0"))[1]
    problem = echo("k")
    problem["parameters"]["mu"] = 0
    assert "no formula uses the parameter 'mu'; to set" in read(None, problem)[1]
    assert "seed is ignored" in read(None, seed=3)[1] and "mu is ignored" in read(None, mu=0.5)[1]
    np.savez("d.npz", alpha=[1.0])
    assert "d.npz: 'alpha' is ignored, since it is given again" in read("alpha\n2\n", data="d.npz")[1]
    np.savez("d.npz", A0=np.eye(2), A=np.eye(2)[None], mu=1e-5)
    assert "'mu' is not a parameter of lsiplog" in run("solve", "lsiplog", "--data", "d.npz").stderr


def test_a_point_table_may_have_columns_to_spare():
    points = pd.DataFrame(np.arange(60.0).reshape(3, 20)).add_prefix("z")
    pathlib.Path("points.csv").write_text(points.to_csv(index=False).replace("\n20.0", "\n,,\n20.0"))
    problem = {
        "variables": ["u"],
        "minimize": "u",
        "constraint": {"require": "z1 <= u", "for_each": "points.csv"},
    }
    found, warned = read(None, problem)
    assert_rows(found, [[41]])
    assert "does not use 'z0', 'z2'" in warned and "points.csv:3: empty rows are skipped" in warned


@pytest.mark.parametrize(
    "column",
    [
        np.ma.masked_equal([1, -999, 3], -999),
        [1, None, 3],
        ["1", "NA", "3"],
        pd.array([1, pd.NA, 3], dtype="Int64"),
        np.array([[1], [np.nan], [3]]),
        [np.ma.masked_array([value], mask=value == 2) for value in (1, 2, 3)],
    ],
)
def test_a_missing_value_in_memory_fails_its_own_instance(column):
    assert_rows(read({"alpha": column}, echo("alpha"))[0], [[1], [np.nan], [3]])


def test_a_dataframe_follows_the_rules_for_files():
    frame = pd.DataFrame({"alpha": [1, 2], "beta": [3, 4], "id": ["a", "Total"]})
    for table in (frame, frame.set_index("beta"), frame.to_records(index=False)):
        found, warned = read(table)
        assert_rows(found, [[1, 3], [2, 4]])
        assert "'id' is not a parameter" in warned and "looks like a summary" in warned
    with pytest.raises(ValueError, match="'beta': 'a' in row 0 is not a number"):
        read(frame.assign(beta=frame["id"]))
    with pytest.raises(ValueError, match="appears twice"):
        read(frame.rename(columns={"id": "beta"}))


def test_an_archive_is_checked_whole_and_its_shapes_are_blamed():
    np.savez("d.npz", alpha=np.ones((1, 3)))
    with pytest.raises(ValueError, match=r"d\.npz: 'alpha' has shape \(1, 3\)"):
        read(None, data="d.npz")
    np.savez("d.npz", alpha=np.ones(5000))
    path = pathlib.Path("d.npz")
    path.write_bytes(path.read_bytes().replace(np.ones(1).tobytes(), np.zeros(1).tobytes(), 1))
    with pytest.raises(ValueError, match="damaged"):
        read(None, data="d.npz", count=1)
