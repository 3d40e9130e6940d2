from dataclasses import replace

import numpy as np
import pytest

from planted import low_rank
from rankmend.comparison.result import ComparisonOptions
from rankmend_app.jobs.matrix.state import MatrixState


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    """A table with names, gaps and one typing error, its truth, and the Matrix job's result."""
    matrix, truth = low_rank((60, 8), 2, missing=0.1, noise=0.02)
    units = np.geomspace(1, 1e4, 8)
    matrix, truth = (matrix + 10) * units, (truth + 10) * units
    matrix[5, 2] = 10 * truth[5, 2]
    path = tmp_path_factory.mktemp("table") / "table.csv"
    lines = [f"s{k}," + ",".join(f"{x:.10g}" for x in row) for k, row in enumerate(matrix)]
    path.write_text("\n".join(["name,a,b,c,d,e,f,g,h", *lines, ""]).replace("nan", ""))
    state = MatrixState(files=(path,), options=ComparisonOptions(held_back=0)).load()
    return matrix, truth, state, state.run(None)


def exported(state, result, name, folder):
    export = next(export for export in state.exports(result) if export.name == name)
    export.write(folder / "out.csv", None)
    return np.loadtxt(folder / "out.csv", delimiter=",", skiprows=1, usecols=range(1, 9))


def test_given_values_are_replaced_only_when_asked(table, tmp_path):
    matrix, truth, state, result = table
    given = ~np.isnan(matrix)
    completed = exported(state, result, "completed", tmp_path)
    np.testing.assert_allclose(completed[given], matrix[given], rtol=1e-9)
    np.testing.assert_allclose(completed[~given], truth[~given], rtol=0.03)
    np.testing.assert_allclose(exported(state, result, "cleaned", tmp_path), truth, rtol=0.03)


def test_the_fit_is_exported_with_its_names_when_the_input_is_gone(table, tmp_path):
    _, truth, state, result = table
    orphan = replace(state, source=None, prepared=None)
    assert [export.name for export in orphan.exports(result)] == ["fitted", "factors", "methods"]
    np.testing.assert_allclose(exported(orphan, result, "fitted", tmp_path), truth, rtol=0.03)
    assert "s59," in (tmp_path / "out.csv").read_text()


def test_columns_in_unlike_units_each_use_the_whole_colour_scale(table):
    shown, (picture,), _ = table[2].prepared
    assert shown.column_names == tuple("abcdefgh")
    assert "column" in shown.scales[0].unit
    for colour in shown.scales[0].colours[[0, -1]]:
        assert (picture == colour).all(2).any(0).all()
