"""The side view of a truck's cab: 21 panels around its air, in SI units and for a width of 1 m.

A point of the inputs holds the moduli of materials 1 to 22, the densities of materials 1 to 21, the air's bulk modulus
and density, and the carpet's admittance. Material 22 is that of light beams, which brace the bulkhead.
"""

from dataclasses import dataclass

import numpy as np
from skfem import Basis, MeshQuad1

from pdd_cases.fem.acoustics import Cavity, Coupled, Oscillators, Strip
from pdd_cases.fem.mesh import ELEMENT, MorphingMesh
from pdd_cases.fem.shapes import join, line, strip

# Each wall, counterclockwise: its first corner, and its panels as material: thickness in mm.
WALLS = {
    "floor": (0j, {1: 2.4, 8: 4.5, 2: 3.0, 9: 6.5, 3: 1.8, 10: 4.2, 11: 3.6}),
    "back": (1.9 + 0j, {13: 12.0, 14: 14.0, 15: 12.0, 18: 1.6}),
    "roof": (1.8 + 1.3j, {4: 1.6, 5: 12.0, 7: 9.0, 16: 2.2}),
    "windscreen": (0.7 + 1.3j, {21: 4.5, 6: 4.0, 20: 6.0}),
    "bulkhead": (0.75j, {12: 1.2, 17: 2.4, 19: 3.2}),
}
POISSON, RAYLEIGH, UNDAMPED = 0.3, 4e-5, (8, 9, 10)
BRACING = 5e-6  # the beams' stiffness for each m² of the bulkhead, over their modulus, in 1/m
DRIVE = 2.0  # Pa: an incident wave of 1 Pa, doubled at the wall
EAR, MICROPHONES = 1.25 + 1.0j, (0.15 + 0.2j, 0.6 + 0.8j, 1.25 + 1.0j, 1.75 + 0.2j)

CORNERS = [corner for corner, _ in WALLS.values()]
ENDS = join(*(np.linspace(a, b, len(p) + 1) for (a, p), b in zip(WALLS.values(), np.roll(CORNERS, -1), strict=True)))
WALL, MATERIAL, THICKNESS = (
    np.array(column)
    for column in zip(*((w, m, t / 1e3) for w, (_, p) in WALLS.items() for m, t in p.items()), strict=True)
)
LENGTH = abs(np.diff(ENDS))


def draw(k: int = 1) -> list[np.ndarray]:
    """The air, with each element cut k by k."""
    front, rear, top, brow, dash = CORNERS
    return [strip(line(front, rear, 14 * k), join(line(dash, brow, 6 * k), line(brow, top, 8 * k)), 12 * k)]


def sections(x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """For each panel, the factors of a `Strip`'s matrices: of its mass, bending, bracing and damping."""
    bending = x[MATERIAL - 1] * THICKNESS**3 / (12 * (1 - POISSON**2)) / LENGTH**3
    bracing = np.where(WALL == "bulkhead", x[21] * BRACING * LENGTH, 0)
    return x[21 + MATERIAL] * THICKNESS * LENGTH, bending, bracing, np.where(np.isin(MATERIAL, UNDAMPED), 0, RAYLEIGH)


@dataclass(frozen=True)
class Assembly:
    """The matrices that no input changes. `coupling` has the shape (panels, a strip's unknowns, nodes)."""

    mesh: MorphingMesh
    air: Cavity
    panel: Strip
    coupling: np.ndarray
    lining: np.ndarray
    forces: np.ndarray

    def probes(self, points: tuple[complex, ...]) -> np.ndarray:
        """The matrix that gives the pressure at `points`."""
        corners = MeshQuad1.from_mesh(self.air.mesh)  # the same elements, since their sides are straight
        return Basis(corners, ELEMENT).probes(np.array([np.real(points), np.imag(points)])).toarray()


def assemble(refinement: int = 1) -> Assembly:
    """Assemble the cab."""
    mesh = MorphingMesh(lambda _: draw(refinement), {})
    air, panel = Cavity(mesh.as_skfem(mesh.nodes(mesh.reference))), Strip(12 * refinement)
    coupling, lining = [], np.zeros((len(air.nodes),) * 2)
    for wall, start, stop in zip(WALL, ENDS, ENDS[1:], strict=False):
        shares, weights, pressures = air.wall(start, stop)
        coupling.append(panel.deflections(shares).T * weights @ pressures)
        if wall == "floor":
            lining += pressures.T * weights @ pressures
    forces = -DRIVE * np.sum(coupling, axis=2) * (WALL == "bulkhead")[:, None]
    return Assembly(mesh, air, panel, np.array(coupling), lining, forces)


class Cab:
    """The cab on a few shapes of the air and `per_panel` modes of each panel."""

    def __init__(self, refinement: int = 1, *, modes: int = 8, per_panel: int = 3) -> None:
        self.assembly = whole = assemble(refinement)
        self._bending, strip_shapes = whole.panel.modes(per_panel)
        coupling = (strip_shapes.T @ whole.coupling).reshape(len(WALL) * per_panel, -1)
        squares, shapes = whole.air.shapes(modes, np.vstack([coupling[::per_panel], whole.probes((EAR,))]))
        # Signed so that the first mode along the cab is positive at the front, and scaled to a mean square of 1.
        self.shapes = shapes = shapes * np.where(shapes[np.argmin(abs(whole.air.nodes))] < 0, -1, 1)
        self._root_area = np.sqrt(whole.air.mass.sum())
        lining, forces = shapes.T @ whole.lining @ shapes, (whole.forces @ strip_shapes).ravel()
        self._coupled = Coupled(squares, lining, coupling @ shapes, forces)
        self._ear, self.microphones = (whole.probes(points) @ shapes for points in ((EAR,), MICROPHONES))

    def level(self, x: np.ndarray, hertz: np.ndarray) -> np.ndarray:
        """The sound pressure level at the driver's ear, in dB."""
        p = self._coupled.pressures(2 * np.pi * hertz, self._panels(x), bulk=x[43], density=x[44], admittance=x[45])
        return 20 * np.log10(abs(p @ self._ear[0]) / (2e-5 * np.sqrt(2)))

    def boom(self, x: np.ndarray) -> np.ndarray:
        """The coupled mode that holds most of the air's first mode along the cab, as amplitudes of `shapes`.

        Its pressure has a mean square of 1. Counting modes would not do, since their order changes with the inputs.
        """
        _, modes = self._coupled.modes(self._panels(x), bulk=x[43], density=x[44])
        mode = modes[:, abs(modes[1]).argmax()]
        return mode * np.sign(mode[1]) * self._root_area / np.linalg.norm(mode)

    def _panels(self, x: np.ndarray) -> Oscillators:
        mass, bending, bracing, rayleigh = (column[:, None] for column in sections(x))
        stiffness = bending * self._bending + bracing
        return Oscillators(mass.repeat(len(self._bending)), stiffness.ravel(), (rayleigh * stiffness).ravel())
