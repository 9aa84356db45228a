"""One mesh of nine-node quadrilaterals, whose nodes follow the dimensions of a part."""

from collections.abc import Callable, Mapping

import numpy as np
from scipy.spatial import KDTree
from skfem import ElementQuad2, MeshQuad1, MeshQuad2

ELEMENT = ElementQuad2()


def shape_functions(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the values (q, 9) and the slopes (2, q, 9) of the shape functions at q points of the unit square."""
    values, slopes = zip(*(ELEMENT.lbasis(points, k) for k in range(9)), strict=True)
    return np.stack(values, axis=-1), np.stack(slopes, axis=-1)


def jacobians(corners: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Return the determinants (e, q) of e elements with the nodes `corners` (e, 9), from `shape_functions`' slopes."""
    return ((corners @ slopes[0].T).conj() * (corners @ slopes[1].T)).imag


_AT_NODES = shape_functions(ELEMENT.doflocs.T)[1]


class MorphingMesh:
    """The mesh of the blocks that `draw` returns for a vector of dimensions.

    The elements are connected once, at the dimensions `reference`. After that only the nodes move, so that a response
    is a continuous function of the dimensions.

    Attributes
    ----------
    elements : ndarray
        The nine nodes of each element, shape (e, 9), in scikit-fem's order.
    edges : ndarray
        The start, middle and end nodes of each edge of the boundary, shape (b, 3), with the material on the left.
    """

    def __init__(self, draw: Callable[[np.ndarray], list[np.ndarray]], reference: Mapping[str, float]) -> None:
        self._draw, self.names = draw, list(reference)
        self.reference = np.array(list(reference.values()), dtype=float)
        blocks = draw(self.reference)
        points = np.concatenate([block.ravel() for block in blocks])
        cells = _cells(blocks)
        xy = np.column_stack([points.real, points.imag])
        twins = KDTree(xy).query_ball_point(xy, 1e-9 * abs(points).max())
        first_twin = np.array([min(group) for group in twins])
        vertices, corners = np.unique(first_twin[cells[:, :4]], return_inverse=True)
        self._mesh = MeshQuad2.from_mesh(MeshQuad1(xy[vertices].T.copy(), corners.T.copy()))
        self.elements = self._mesh.dofs.element_dofs.T.astype(int)
        self._source = np.empty(self.elements.max() + 1, dtype=int)
        self._source[self.elements] = cells
        self.edge_element, self.edge_side = np.nonzero(np.isin(self._mesh.t2f.T, self._mesh.boundary_facets()))
        along = np.array([[0, 4, 1], [1, 5, 2], [2, 6, 3], [3, 7, 0]])
        self.edges = self.elements[self.edge_element[:, None], along[self.edge_side]]

    def nodes(self, dimensions: np.ndarray) -> np.ndarray:
        """Return the nodes as complex numbers. A shape that inverts an element raises `ValueError`."""
        nodes = self._place(dimensions)
        inverted = ~(jacobians(nodes[self.elements], _AT_NODES) > 0).all(axis=1)
        if inverted.any():
            raise ValueError(
                f"the shape inverts {inverted.sum()} of {len(self.elements)} elements, which are placed by "
                + self._culprits(dimensions, np.unique(self.elements[inverted]))
            )
        return nodes

    def edges_along(self, curve: np.ndarray) -> np.ndarray:
        """Return a mask of the boundary's edges that make up `curve`, a curve of the reference shape."""
        middles = self._place(self.reference)[self.edges[:, 1]]
        return np.isclose(middles[:, None], curve, rtol=1e-9).any(axis=1)

    def as_skfem(self, nodes: np.ndarray) -> MeshQuad2:
        """Return scikit-fem's mesh on `nodes`, with the same numbering."""
        return MeshQuad2(np.array([nodes.real, nodes.imag]), self._mesh.t)

    def _place(self, dimensions: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return np.concatenate([block.ravel() for block in self._draw(dimensions)])[self._source]

    def _culprits(self, dimensions: np.ndarray, affected: np.ndarray) -> str:
        """Name the dimensions that have moved these nodes from the reference shape, the most guilty first."""
        before = self._place(self.reference)[affected]
        one_at_a_time = np.where(np.eye(len(dimensions), dtype=bool), dimensions, self.reference)
        moves = np.nan_to_num([abs(self._place(row)[affected] - before).max() for row in one_at_a_time], nan=np.inf)
        guilty = [k for k in np.argsort(-moves) if moves[k] > 0 and moves[k] >= 0.05 * moves.max()]
        return ", ".join(f"{self.names[k]} = {dimensions[k]:g}" for k in guilty)


def _cells(blocks: list[np.ndarray]) -> np.ndarray:
    """Cut blocks into counterclockwise elements, shape (e, 9), as indices of all their points in a row."""
    rows, columns = np.rint(2 * ELEMENT.doflocs.T).astype(int)
    cells, start = [], 0
    for block in blocks:
        index = start + np.arange(block.size).reshape(block.shape)
        start += block.size
        if (np.diff(block, axis=0)[:, 1:].conj() * np.diff(block, axis=1)[1:]).imag.sum() < 0:
            index = index.T
        windows = np.lib.stride_tricks.sliding_window_view(index, (3, 3))[::2, ::2]
        cells.append(windows[:, :, rows, columns].reshape(-1, 9))
    return np.concatenate(cells)
