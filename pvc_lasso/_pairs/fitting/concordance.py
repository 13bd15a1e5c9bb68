"""Kendall's τ and the asymmetry of the tails, which steer the host's fit and so ours where it follows the host."""

import math

import numpy as np
from scipy.special import ndtri

from pvc_lasso._pairs.fitting.screen import correlation
from pvc_lasso._pairs.pair import EdgeArray
from pvc_lasso._runtime.arrays import Bools, Floats, Records
from pvc_lasso._runtime.compiled.compiler import IntMatrix, IntVector, Kernel, Matrix, Vector
from pvc_lasso._runtime.compiled.intrinsics import at


def kendall_tau(scores: Floats, edges: Records, weights: Floats) -> Floats:
    """The weighted τ_b of each edge's complete rows."""
    n, taus = scores.shape[1], np.zeros(len(edges))
    a, b = scores[edges["first"]], scores[edges["second"]]
    missing = np.isnan(a + b)
    a[missing] = b[missing] = np.inf  # NumPy sorts NaN slowly
    _kendall(a, b, a.argsort(), b.argsort(), weights, np.empty(n, np.intp), np.empty((2, n + 1)), taus)
    return taus


@Kernel
def _kendall(
    a: Matrix,
    b: Matrix,
    by_a: IntMatrix,
    by_b: IntMatrix,
    weights: Vector,
    ranks: IntVector,
    work: Matrix,
    taus: Vector,
) -> None:
    """Rows enter in the order of a. A Fenwick tree over the ranks of b holds the weight of those before."""
    n = a.shape[1]
    tree, level = at(work, 0), at(work, n + 1)
    for edge in range(len(taus)):
        rows, rank, mass, run, b_pairs = 0, 0, 0.0, 0.0, 0.0
        while rows < n and b[edge, by_b[edge, rows]] < math.inf:
            row = by_b[edge, rows]
            if rows == 0 or b[edge, row] != b[edge, by_b[edge, rows - 1]]:
                rank, mass, run = rank + 1, mass + run, 0.0
                tree[rank] = level[rank] = 0.0
            ranks[row], rows, run, b_pairs = rank, rows + 1, run + weights[row], b_pairs + weights[row] * mass
        entered, mass, a_pairs, surplus = 0, 0.0, 0.0, 0.0
        for place in range(rows):
            row = by_a[edge, place]
            while a[edge, by_a[edge, entered]] < a[edge, row]:
                node, weight = ranks[by_a[edge, entered]], weights[by_a[edge, entered]]
                level[node], mass, entered = level[node] + weight, mass + weight, entered + 1
                while node <= rank:
                    tree[node], node = tree[node] + weight, node + (node & -node)
            node, below = ranks[row] - 1, 0.0
            while node > 0:
                below, node = below + tree[node], node & (node - 1)
            surplus += weights[row] * (2.0 * below + level[ranks[row]] - mass)
            a_pairs += weights[row] * mass
        if a_pairs * b_pairs > 0.0:
            taus[edge] = surplus / math.sqrt(a_pairs * b_pairs)


def rejects_independence(tau: Floats, n: Floats, level: float) -> Bools:
    """The two-sided asymptotic test on Kendall's τ."""
    return np.abs(tau) * np.sqrt(9 * n * np.maximum(n - 1, 0) / (2 * (2 * n + 5))) > -ndtri(level / 2)


def tail_asymmetry(scores: Floats, edges: Records, weights: Floats, taus: Floats) -> Floats:
    """Correlation in the upper quadrant minus that in the lower, with each edge oriented to positive dependence.

    The host preselects families by this number, so it is computed in the host's way: a quadrant's
    last row is left out, and its k-th row takes the table's k-th weight.
    """
    quadrants = np.zeros((len(edges), 2))
    _quadrants(scores, edges, weights, taus, quadrants)
    return np.nan_to_num(quadrants[:, 0] - quadrants[:, 1])


@Kernel
def _quadrants(scores: Matrix, edges: EdgeArray, weights: Vector, taus: Vector, out: Matrix) -> None:
    n = scores.shape[1]
    for index in range(len(edges)):
        first, second = at(scores, edges[index].first * n), at(scores, edges[index].second * n)
        for quadrant in range(2):
            first_sign = 1.0 - 2.0 * quadrant
            second_sign = first_sign if taus[index] > 0.0 else -first_sign
            count, x, y, w, mass, a, b, aa, bb, ab = 0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
            for i in range(n):
                if (first_sign * first[i] > 0.0) & (second_sign * second[i] > 0.0):  # now the row before counts
                    mass, a, b, aa, bb, ab = (
                        mass + w,
                        a + w * x,
                        b + w * y,
                        aa + w * x * x,
                        bb + w * y * y,
                        ab + w * x * y,
                    )
                    x, y, w, count = first_sign * first[i], second_sign * second[i], weights[count], count + 1
            if count > 0:
                # Where a variable is constant, the host's figure is rounding error. NaN rules out no family.
                varies = count > 2 and aa - a * a / mass > 1e-10 * aa and bb - b * b / mass > 1e-10 * bb
                out[index, quadrant] = correlation(mass, a, b, aa, bb, ab) if varies else math.nan
