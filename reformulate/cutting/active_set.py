"""Local maxima of a quadratic over a polyhedron of any size; global ones if it is concave."""

import numpy as np

from reformulate.cutting.polyhedron import Polyhedron
from reformulate.cutting.tolerances import FACTOR_ERROR, PRODUCT_ERROR, SUM_ERROR
from reformulate.rational.arrays import Floats, floats

# Along a ray that never stops rising, a climb ends at this many times the point's own size.
FAR = 1e7


class Climber:
    """An active-set method, whose points stay feasible and end exactly on a face."""

    def __init__(self, polyhedron: Polyhedron) -> None:
        G, g = polyhedron.inequalities
        self.tangents = _kernel(_unit_rows(polyhedron.rows[polyhedron.equality]))
        lengths = np.linalg.norm(G @ self.tangents, axis=1)
        binding = lengths > FACTOR_ERROR * np.linalg.norm(G, axis=1)
        self.G, self.g = G[binding] / lengths[binding, None], g[binding] / lengths[binding]
        self.normals = self.G @ self.tangents

    def maximise(self, form: Floats, linear: Floats, z: Floats) -> Floats:
        """Climb `z'form z + linear'z` from the feasible point `z`."""
        from scipy.optimize import nnls

        reduced = self.tangents.T @ form @ self.tangents
        horizon = FAR * (1 + np.abs(z).max(initial=0.0))
        for _ in range(50 + 4 * len(self.g)):
            slope = self.tangents.T @ (2 * form @ z + linear)
            noise = PRODUCT_ERROR * np.linalg.norm(2 * np.abs(form) @ np.abs(z) + np.abs(linear))
            slack = self.g - self.G @ z
            active = slack <= FACTOR_ERROR * (np.abs(self.g) + np.abs(z).max(initial=0.0))
            normals = self.normals[active]
            pressure = nnls(normals.T, slope, maxiter=10_000)[0] if normals.size else np.zeros(0)
            face = _kernel(normals[pressure > 0])
            direction = face @ (face.T @ slope)
            if np.linalg.norm(direction) <= noise:
                break
            newton = _newton(face, reduced, slope, noise)
            if (normals @ newton).max(initial=0.0) <= FACTOR_ERROR * np.linalg.norm(newton):
                direction = newton
            direction = direction / np.linalg.norm(direction)
            rates = self.normals @ direction
            blocking = ~active & (rates > SUM_ERROR)
            step = (slack[blocking] / rates[blocking]).min(initial=np.inf)
            if (bend := direction @ reduced @ direction) < 0:
                step = min(step, float(slope @ direction) / -float(2 * bend))
            z = z + min(step, horizon) * (self.tangents @ direction)
            if step > horizon:
                break
        return z


def _newton(face: Floats, form: Floats, slope: Floats, noise: float) -> Floats:
    """Towards the face's stationary point, or else along where the function does not bend down."""
    values, vectors = np.linalg.eigh(face.T @ form @ face)
    vectors = face @ vectors
    parts = vectors.T @ slope
    concave = values < -FACTOR_ERROR * np.abs(values).max()
    if np.linalg.norm(parts[~concave]) > noise:
        return floats(vectors[:, ~concave] @ parts[~concave])
    return floats(vectors[:, concave] @ (parts[concave] / -values[concave]))


def _unit_rows(matrix: Floats) -> Floats:
    lengths = np.linalg.norm(matrix, axis=1)
    rows: Floats = matrix[lengths > 0] / lengths[lengths > 0, None]
    return rows


def _kernel(matrix: Floats) -> Floats:
    if matrix.size == 0:
        return np.eye(matrix.shape[1])
    _, values, vectors = np.linalg.svd(matrix)
    return vectors[np.count_nonzero(values > FACTOR_ERROR * values[0]) :].T
