"""Plane stress on a morphing mesh.

Points, displacements and forces are complex numbers, x + iy. With g = ∂N/∂x + i ∂N/∂y the gradient of a shape function,
a strain is its `trace` Re Σ ḡu = εxx + εyy and its `deviator` Σ gu = εxx − εyy + iγxy.

scikit-fem's general assembly would take twenty times as long as the rest of a run, so `Plate.solve` sums the
same integrals straight into a banded matrix. A test holds the two together.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded
from scipy.sparse import coo_array
from scipy.sparse.csgraph import reverse_cuthill_mckee
from skfem.quadrature import get_quadrature, get_quadrature_line

from pdd_cases.fem.mesh import ELEMENT, MorphingMesh, jacobians, shape_functions

_POINTS, _WEIGHTS = get_quadrature(ELEMENT, 5)
_VALUES, _SLOPES = shape_functions(_POINTS)
# Strains along an edge are most accurate at its two Gauss points.
(_T,), _EDGE_WEIGHTS = get_quadrature_line(3)
_SIDES = np.array([[_T, 0 * _T], [1 + 0 * _T, _T], [1 - _T, 1 + 0 * _T], [0 * _T, 1 - _T]])
_SIDE_SLOPES = np.stack([shape_functions(side)[1] for side in _SIDES], axis=1)
_EDGE_VALUES, _EDGE_SLOPES = shape_functions(_SIDES[0])[0][:, [0, 4, 1]], _SIDE_SLOPES[0, 0][:, [0, 4, 1]]


@dataclass(frozen=True)
class Strain:
    """Plane strains at some points, and the measures that follow from them under plane stress."""

    trace: np.ndarray
    deviator: np.ndarray

    def __getitem__(self, points: np.ndarray) -> "Strain":
        return Strain(self.trace[points], self.deviator[points])

    @property
    def principal(self) -> np.ndarray:
        """The larger principal strain in the plane."""
        return (self.trace + abs(self.deviator)) / 2

    def mohr_circle(self, modulus: float, poisson: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the centre and the radius of Mohr's circle of stress."""
        return modulus / (2 - 2 * poisson) * self.trace, modulus / (2 + 2 * poisson) * abs(self.deviator)

    def von_mises(self, modulus: float, poisson: float) -> np.ndarray:
        """Return the von Mises stress."""
        centre, radius = self.mohr_circle(modulus, poisson)
        return np.sqrt(centre**2 + 3 * radius**2)


@dataclass(frozen=True)
class Solution:
    """A plate's shape, and the displacement of each of its nodes."""

    mesh: MorphingMesh
    nodes: np.ndarray
    displacements: np.ndarray
    volume: float = np.nan

    def edge_strain(self) -> Strain:
        """Return the strain at two points of each edge of the boundary, where the stresses of these parts peak."""
        return self._strain(self.mesh.elements[self.mesh.edge_element], _SIDE_SLOPES[:, self.mesh.edge_side])

    def nodal_strain(self) -> Strain:
        """Return the strain at each node, averaged over the elements that meet there."""
        strain = self._strain(self.mesh.elements, shape_functions(ELEMENT.doflocs.T)[1][:, None])
        index = self.mesh.elements.ravel()
        average = coo_array((1 / np.bincount(index)[index], (index, np.arange(index.size))))
        return Strain(average @ strain.trace, average @ strain.deviator)

    def _strain(self, elements: np.ndarray, slopes: np.ndarray) -> Strain:
        g, u = _gradients(self.nodes[elements], slopes), self.displacements[elements][..., None]
        return Strain((g.conj() @ u).real.ravel(), (g @ u).ravel())


class Plate:
    """A linear elastic plate on `mesh`, of which `held` (nodes, 2) says which displacements in x and y are zero."""

    def __init__(self, mesh: MorphingMesh, held: np.ndarray, *, modulus: float, poisson: float) -> None:
        self.mesh, self.held, self.modulus, self.poisson = mesh, held, modulus, poisson
        dofs = (2 * mesh.elements[:, :, None] + [0, 1]).reshape(-1, 18)
        rows, columns = np.repeat(dofs, 18, axis=1).ravel(), np.tile(dofs, 18).ravel()
        order = reverse_cuthill_mckee(coo_array((np.ones(rows.size), (rows, columns))).tocsr(), symmetric_mode=True)
        self._free = order[~held.ravel()[order]]
        rank = np.full(held.size, -1)
        rank[self._free] = np.arange(len(self._free))
        rows, columns = rank[rows], rank[columns]
        self._entries = np.flatnonzero((columns >= 0) & (rows >= columns))
        below = (rows - columns)[self._entries]
        self._band = below.max() + 1
        self._places = columns[self._entries] * self._band + below

    def spread(self, nodes: np.ndarray, edges: np.ndarray, force: complex) -> np.ndarray:
        """Return the nodal forces of `force`, spread evenly along the edges that the mask `edges` selects."""
        loaded = self.mesh.edges[edges]
        shares = (abs(nodes[loaded] @ _EDGE_SLOPES.T) * _EDGE_WEIGHTS) @ _EDGE_VALUES
        return complex(force) * np.bincount(loaded.ravel(), shares.ravel(), len(nodes)) / shares.sum()

    def solve(self, nodes: np.ndarray, thickness: np.ndarray | float, forces: np.ndarray) -> Solution:
        """Return the plate under the nodal `forces`, for one thickness or one at each node."""
        corners = nodes[self.mesh.elements]
        depth = np.broadcast_to(thickness, nodes.shape)[self.mesh.elements] @ _VALUES.T
        volumes = jacobians(corners, _SLOPES) * _WEIGHTS * depth
        if not (volumes > 0).all():
            raise ValueError("an element has no volume: the shape inverts it, or its thickness is not positive")
        g = _gradients(corners, _SLOPES[:, None]) * np.sqrt(volumes)[..., None]
        bulk, shear = np.sqrt(self.modulus / (2 - 2 * self.poisson)), np.sqrt(self.modulus / (2 + 2 * self.poisson))
        # Twice the strain energy is Σ (bulk·trace)² + |shear·deviator|²: one row for each of these three squares.
        rows = np.concatenate([bulk * g, shear * g.conj(), 1j * shear * g.conj()], axis=1).view(float)
        stiffness = (rows.transpose(0, 2, 1) @ rows).ravel()[self._entries]
        banded = np.bincount(self._places, stiffness, len(self._free) * self._band).reshape(-1, self._band).T
        solution = np.zeros(2 * len(nodes))
        solution[self._free] = solveh_banded(
            banded, forces.view(float)[self._free], lower=True, overwrite_ab=True, check_finite=False
        )
        return Solution(self.mesh, nodes, solution.view(complex), float(volumes.sum()))


def _gradients(corners: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Return g, shape (e, q, 9), from the nodes (e, 9) and the slopes (2, e or 1, q, 9) on the unit square."""
    along, across = np.einsum("deqn,en->deq", slopes, corners)[..., None]
    scale = 1j / (along.conj() * across).imag
    return (scale * along) * slopes[1] - (scale * across) * slopes[0]
