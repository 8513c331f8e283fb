"""The published snapshot solvers, MLE and WMLE, with the covariance that they really have."""

import numpy as np

from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.geometry.layouts import PrincipalAxes, assumed_side


def solve_linear(
    points: Array, squares: Array, square_variances: Array, weights: Array, layout: PrincipalAxes
) -> tuple[Array, Array]:
    """The position and its covariance, from |x - point|^2 = square for each point.

    Taking the mean of the equations from each makes them linear. That also correlates their
    errors, so the covariance is propagated from the squares' and is not inv(A'WA).
    Points in one plane fix the position along it; the distance from it is what remains.
    """
    axes = layout.axes[: layout.rank]
    rows = (points - layout.centre) @ axes.T
    excess = np.sum((points - layout.centre) ** 2, axis=1) - squares
    weighted = rows.T * weights
    gain = np.linalg.solve(weighted @ rows, weighted) / 2
    gain -= gain.mean(axis=1, keepdims=True)
    along = gain @ excess
    position = layout.centre + along @ axes
    sensitivity = -axes.T @ gain  # of the position to each square
    if layout.missing:
        normal, _ = assumed_side(layout)
        off_squared = -excess.mean() - along @ along
        slope = 1 / len(points) + 2 * along @ gain
        spread = np.sqrt(slope**2 @ square_variances)
        position += np.sqrt(max(off_squared, 0.0)) * normal
        # Close to the plane the root's slope is unbounded, while its error is not.
        sensitivity += np.outer(normal, slope) / np.sqrt(4 * max(off_squared, 0.0) + spread)
    return position, (sensitivity * square_variances) @ sensitivity.T
