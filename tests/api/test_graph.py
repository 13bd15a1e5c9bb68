"""A vine by its variables: the summary, the pairs, the graph, its picture and the short display."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from helpers import factor_data
from matplotlib.text import Annotation

from pvc_lasso import DataWarning, InputError, LassoVinecop, LassoVinedist

NAMES = ["$a^{", "<b>x</b>", "_c", "d", "alone"]


def pair(family, *parameters, rotation=0):
    return pv.Bicop(getattr(pv.families, family), rotation, np.array(parameters, float)[:, None])


@pytest.fixture
def vine():
    """A chain of four, with one edge in the second tree."""
    first = [pair("clayton", 2), pair("gaussian", -0.8), pair("gumbel", 1.5), pv.Bicop()]
    second = [pv.Bicop(), pair("frank", 2), pv.Bicop()]
    vine = LassoVinecop.from_structure(pv.DVineStructure([1, 2, 3, 4, 5], 2), pair_copulas=[first, second])
    vine.var_names = NAMES
    yield vine
    plt.close("all")


def test_the_summary_the_graph_and_the_tails(vine):
    summary, tau = vine.summary(), 2 / np.pi * np.arcsin(-0.8)
    assert summary.index.tolist() == NAMES and summary["strongest"].tolist() == [
        *(NAMES[i] for i in (1, 2, 1, 2)),
        None,
    ]
    expected = [[1, 1, 0.5], [2, 3, tau], [2, 2, tau], [1, 2, 1 / 3], [0, 0, np.nan]]
    np.testing.assert_allclose(summary[["neighbours", "edges", "tau"]], expected)
    tails = [[2**-0.5, 0], [0, 0], [0, 2 - 2 ** (2 / 3)], [0, 0]]
    np.testing.assert_allclose(vine.to_frame()[["lower_tail", "upper_tail"]], tails)
    graph = vine.to_networkx()
    assert list(graph) == NAMES and list(graph.edges) == list(itertools.pairwise(NAMES[:4]))
    assert graph.edges[NAMES[1:3]]["weight"] == pytest.approx(-tau)
    assert vine.to_networkx(trees=9).edges[NAMES[1], "d"]["given"] == ("_c",)


def test_names_that_repeat_or_lack_keep_variables_apart(vine):
    vine.var_names = [*"aabcd"]
    assert list(vine.to_networkx()) == ["a (1)", "a (2)", *"bcd"] == vine.pairwise("lower").columns.tolist()
    vine.var_names = None
    assert vine.summary()["strongest"].to_dict() == {1: 2, 2: 3, 3: 2, 4: 3, 5: None}


def test_pairwise_against_formulas(vine):
    rho = vine.pairwise("spearman", seeds=[1])
    assert rho.equals(vine.pairwise("spearman", seeds=[1])) and rho.equals(rho.T) and (np.diag(rho) == 1).all()
    assert rho.iloc[1, 2] == pytest.approx(6 / np.pi * np.arcsin(-0.4), abs=0.01)
    np.testing.assert_allclose(rho, np.corrcoef(vine.to_host().sample(20_000, True, seeds=[1]).T), atol=0.015)
    for q in (0.01, 0.2):
        lower, upper = (vine.pairwise(side, q=q, seeds=[1]) for side in ("lower", "upper"))
        assert lower.iloc[0, 1] == pytest.approx((2 / q**2 - 1) ** -0.5 / q, abs=0.03)
        assert upper.loc["_c", "d"] == pytest.approx((2 * q - 1 + (1 - q) ** 2 ** (2 / 3)) / q, abs=0.03)
        assert upper.loc["alone", "d"] == pytest.approx(q, rel=0.5)
    for measure, q in (("kendall", 0.05), ("upper", 0.95), ("lower", 1e-6)):
        with pytest.raises(InputError, match=r"`measure`|`q`"):
            vine.pairwise(measure, q=q)


def test_the_picture_shows_strength_kind_and_groups(vine):
    ax, groups = plt.subplots()[1], ["$x^{", "$x^{", "_y", "_y", None]
    assert vine.plot_graph(2, groups=groups, ax=ax) is ax
    ax.figure.canvas.draw()  # fails if a name is read as a formula
    lines, dots = ax.collections
    assert [text.get_text() for text in ax.texts] == NAMES
    keys = {text.get_text() for text in ax.get_legend().get_texts()}
    assert keys >= {"lower tail", "upper tail", "negative", "later trees", "$x^{", "_y"} and "both tails" not in keys
    widest = np.argmax(lines.get_linewidths())
    np.testing.assert_allclose(lines.get_segments()[widest][[0, -1]], dots.get_offsets()[1:3])
    assert [dashes is not None for _, dashes in lines.get_linestyles()] == [place == widest for place in range(4)]
    for same in (pd.Series(groups), pd.Series(groups, NAMES)[::-1], dict(zip(NAMES[:4], groups, strict=False))):
        np.testing.assert_array_equal(
            vine.plot_graph(groups=same).collections[1].get_facecolors(), dots.get_facecolors()
        )
    assert len(np.unique(dots.get_facecolors(), axis=0)) == 3
    for wrong in ({"other": 1}, [1, 2], "sector"):
        with pytest.raises(InputError, match="`groups`"):
            vine.plot_graph(groups=wrong)


@pytest.mark.parametrize("d", [30, 250])
def test_no_names_collide_and_the_hubs_have_theirs(d):
    vine = LassoVinecop.from_data(factor_data(100, d), trunc_lvl=1, criterion="bic", effort=0)
    vine.var_names = [f"variable {label}" for label in range(d)]
    ax = vine.plot_graph()
    ax.figure.canvas.draw()
    boxes = {text.get_text(): text.get_window_extent() for text in ax.findobj(Annotation)}
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes.values(), 2))
    assert set(vine.summary()["neighbours"].nlargest(3).index) <= boxes.keys() and len(boxes) > 0.7 * d
    plt.close("all")


@pytest.mark.parametrize("d", [1, 2, 6])
def test_a_vine_without_edges(d):
    vine = LassoVinecop.from_dimension(d)
    assert len(vine.plot_graph().texts) == len(vine.to_networkx()) == len(str(vine).splitlines()) - 2 == d
    plt.close("all")


def test_displays_are_short_and_keep_names_as_text(vine):
    table = pd.DataFrame(factor_data(100, 40)).add_prefix("<s>").assign(kind=list("wxyz") * 25)
    dist = LassoVinedist.from_data(table, criterion="bic", effort=0)
    for model in (dist, dist.vinecop):
        assert str(model) == repr(model) and len(str(model).encode("cp1252").splitlines()) < 20 and "<s>" in str(model)
        assert "&lt;s&gt;" in model._repr_html_() and "<s>" not in model._repr_html_()
    assert str(vine).splitlines()[3].split() == ["<b>x</b>", "2", "3", "_c", "-0.59"]
    unnamed = LassoVinedist.from_data(np.random.default_rng(0).normal(size=(100, 2)).cumsum(axis=1))
    assert [line.split()[::3] for line in str(unnamed).splitlines()[-2:]] == [["0", "1"], ["1", "0"]]
    assert vine.format() == vine.to_host().format()


def test_views_follow_new_names_and_groups_name_their_strays():
    dist = LassoVinedist.from_data(pd.DataFrame(factor_data(100, 3), columns=["old", "b", "c"]))
    dist.var_names = ["new", "b", "c"]
    assert "new" in str(dist) and "old" not in str(dist)
    with pytest.warns(DataWarning, match="keys 0, which name no variable.*'3'"):
        LassoVinecop.from_data(factor_data(100, 3)).plot_graph(groups={0: "A", 1: "B", 2: "C"})
    plt.close("all")
