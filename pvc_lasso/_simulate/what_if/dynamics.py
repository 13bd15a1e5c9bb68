"""The two halves of a Hamiltonian step, before and after the target is evaluated.

The chains' arrays have shape (cases, chains, coordinates). A step is for some chains of each case, from ``start`` on,
and its own arrays have only those.
"""

import math

from pvc_lasso._runtime.compiled.compiler import Cube, Kernel, Matrix, Vector
from pvc_lasso._runtime.compiled.intrinsics import add, at


@Kernel
def propose(
    start: int,
    angles: Matrix,
    pushes: Matrix,
    persistences: Vector,
    old_y: Cube,
    old_gradient: Cube,
    old_momentum: Cube,
    noise: Cube,
    y: Cube,
    momentum: Cube,
) -> None:
    """Refresh the old momentum in place. Then push it, and rotate it with the position into ``y`` and ``momentum``.

    The Gaussian's own gradient is -y, so ``gradient + y`` is what the rotation leaves out.
    """
    cases, count, n = y.shape
    for case in range(cases):
        kept, fresh = persistences[case], math.sqrt(1.0 - persistences[case] * persistences[case])
        for chain in range(count):
            old, new = (case * old_y.shape[1] + start + chain) * n, (case * count + chain) * n
            initial, position, slope = at(old_momentum, old), at(old_y, old), at(old_gradient, old)
            normals, moved, turned = at(noise, new), at(y, new), at(momentum, new)
            cos, sin, push = math.cos(angles[case, chain]), math.sin(angles[case, chain]), pushes[case, chain]
            for i in range(n):
                initial[i] = kept * initial[i] + fresh * normals[i]
                pushed = initial[i] + push * (slope[i] + position[i])
                moved[i], turned[i] = cos * position[i] + sin * pushed, cos * pushed - sin * position[i]


@Kernel
def finish(
    start: int, pushes: Matrix, old_momentum: Cube, y: Cube, gradient: Cube, momentum: Cube, gains: Matrix
) -> None:
    """Push the ``momentum`` again, and take the kinetic energy that it gained off the log-density's ``gains``.

    The old momentum is reversed, as a rejection needs it.
    """
    cases, count, n = y.shape
    for case in range(cases):
        for chain in range(count):
            initial = at(old_momentum, (case * old_momentum.shape[1] + start + chain) * n)
            new, push, energy = (case * count + chain) * n, pushes[case, chain], 0.0
            position, slope, final = at(y, new), at(gradient, new), at(momentum, new)
            for i in range(n):
                final[i] = pushed = final[i] + push * (slope[i] + position[i])
                energy = add(energy, pushed * pushed - initial[i] * initial[i])
                initial[i] = -initial[i]
            gains[case, chain] -= energy / 2.0
