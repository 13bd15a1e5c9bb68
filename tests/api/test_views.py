"""Plots, frames and displays."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import both_methods, edges, factor_data
from matplotlib.text import Text

import pvc_lasso

NAMES = [r"$\notacommand$", "<script>x</script>", "a & b", "US$", "_x^", "plain", "$1 to $2"]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture
def frame(u):
    return pd.DataFrame(u, columns=NAMES)


def drawn_texts(ax):
    ax.figure.canvas.draw()  # fails if a name is read as a formula
    return [text.get_text() for text in ax.findobj(Text)]


@both_methods
def test_plots_show_the_values_under_their_names(frame, method):
    path = pvc_lasso.select_path(frame, method=method)
    selection, last = path.select(share=0.5), NAMES[path.ordering[-1] - 1]
    ax = plt.subplots()[1]
    assert path.plot(ax) is ax
    assert [label.get_text() for label in ax.get_xticklabels()] == [NAMES[label - 1] for label in path.ordering[:0:-1]]
    np.testing.assert_allclose(ax.images[0].get_array().filled(0), path.lambdas, atol=0.01)
    assert drawn_texts(ax)

    ax = path.plot_column(last)
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), path.lambdas[:, 0])
    assert set(NAMES) - {last} <= set(drawn_texts(ax))
    assert "no regressors" in " ".join(drawn_texts(path.plot_column(path.ordering[0])))

    ax = selection.plot()
    np.testing.assert_array_equal(ax.images[0].get_array().filled(False), selection.mask)
    assert "Kept edges by tree: 10 of 21" in drawn_texts(ax)


def test_the_scan_plot_marks_the_best(u):
    scan = pvc_lasso.select_path(u).scan(u)
    marked = [line.get_ydata()[0] for line in scan.plot().lines if line.get_marker() == "*"]
    assert marked == [scan.bic.min(), scan.mbic.min()]


def test_many_variables_get_few_labels_and_none_get_a_note():
    path = pvc_lasso.select_path(factor_data(60, 200), trunc_lvl=2, ordering=range(1, 201))
    assert len(path.plot().get_xticklabels()) <= 30
    assert "All variables are independent." in drawn_texts(path.select(threshold=2).plot())
    assert "The path has no edges." in drawn_texts(pvc_lasso.select_path(factor_data(60, 1)).plot())


def test_the_frame_has_one_row_an_edge(frame):
    path = pvc_lasso.select_path(frame)
    expected = [
        (tree + 1, edge, NAMES[a], NAMES[b], tuple(NAMES[c] for c in rest), path.lambdas[tree, edge], False)
        for tree, edge, a, b, rest in edges(path.structure)
    ]
    assert list(path.to_frame().itertuples(index=False, name=None)) == expected


def test_names_stay_text_in_html(frame):
    path = pvc_lasso.select_path(frame, ordering=[2, 1, 3, 4, 5, 6, 7])
    selection = path.select(share=1.0)
    for shown in (path, selection, selection.summary(), selection.sem()):
        html = shown._repr_html_()
        assert "&lt;script&gt;" in html and "<script>" not in html
        assert html.count("$") == html.count("<span>$</span>")
    assert "<script>x</script>" in repr(path)
    assert str(selection.summary()).splitlines()[2].startswith("1     6 of 6")
    assert repr(selection) == "Selection: 7 variables, 21 of 21 edges kept in 6 trees"


def test_the_plot_of_the_trees_has_the_variables_names():
    u = pd.DataFrame(factor_data(200, 3), columns=["oil", "$gas$_^", "coal"])
    pvc_lasso.LassoVinecop.from_data(u, criterion="mbic").plot([0], layout="spring_layout")
    plt.gcf().canvas.draw()
    assert {"oil", r"\$gas\$_^", "coal"} <= {text.get_text() for text in plt.gca().texts}
