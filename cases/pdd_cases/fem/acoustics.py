"""Air in a plane cavity, coupled to flexible panels, in steady harmonic motion (Yadav and Rahman 2014, Appendix A).

With p the pressure, w the panels' outward deflection and time as exp(iωt):

    (H/ρ − ω²Q/K + iωA·D) p = ω² Cᵀw        the air: density ρ, bulk modulus K, a lining of admittance A
    (k + iωc − ω²m) w = f + C p             the panels

`Cavity` and `Strip` assemble these matrices. `Coupled` solves the equations on a few shapes of each, which do not
depend on the materials.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh
from scipy.sparse.linalg import eigsh, splu
from skfem import Basis, BilinearForm, ElementLineHermite, ElementLineP2, MeshLine, MeshQuad2
from skfem.models.poisson import laplace, mass

from pdd_cases.fem.mesh import ELEMENT


class Strip:
    """A simply supported beam of unit length, bending stiffness and mass, of cubic Hermite elements."""

    def __init__(self, elements: int) -> None:
        self._basis = Basis(MeshLine(np.linspace(0, 1, elements + 1)), ElementLineHermite())
        self._free = self._basis.complement_dofs(self._basis.get_dofs().nodal["u"])
        bending = BilinearForm(lambda u, v, _: u.hess[0, 0] * v.hess[0, 0])
        self.stiffness, self.mass = (
            form.assemble(self._basis).toarray()[np.ix_(self._free, self._free)] for form in (bending, mass)
        )

    def deflections(self, at: np.ndarray) -> np.ndarray:
        """Return the matrix that gives the deflection at these shares of the length."""
        return self._basis.probes(at[None]).toarray()[:, self._free]

    def modes(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the lowest squared natural frequencies, and their shapes of unit mass as columns."""
        return eigh(self.stiffness, self.mass, subset_by_index=(0, count - 1))


class Cavity:
    """The matrices H (`stiffness`) and Q (`mass`) of a mesh of air, and those of any straight piece of its wall."""

    def __init__(self, mesh: MeshQuad2) -> None:
        self.mesh, self.nodes = mesh, mesh.doflocs[0] + 1j * mesh.doflocs[1]
        basis = Basis(mesh, ELEMENT, intorder=5)
        self.stiffness, self.mass = laplace.assemble(basis), mass.assemble(basis)

    def wall(self, start: complex, stop: complex) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return a quadrature along a wall: its points as shares of the length, its weights, and the pressures there.

        The last is a matrix that acts on the nodal pressures.
        """
        along = (self.nodes - start) / (stop - start)
        on_wall = np.flatnonzero((abs(along.imag) < 1e-9) & (abs(along.real - 0.5) < 0.5 + 1e-9))
        on_wall = on_wall[np.argsort(along.real[on_wall])]
        line = Basis(MeshLine(along.real[on_wall[::2]]), ElementLineP2(), intorder=9)
        shares = np.ravel(line.global_coordinates())
        pressures = np.zeros((len(shares), len(self.nodes)))
        pressures[:, np.concatenate([on_wall[::2], on_wall[1::2]])] = line.probes(shares[None]).toarray()
        return shares, abs(stop - start) * line.dx.ravel(), pressures

    def modes(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the lowest squared wave numbers between rigid walls, and their shapes as columns."""
        start = np.cos(np.arange(len(self.nodes)))  # ARPACK would draw one at random
        return eigsh(self.stiffness, count, self.mass, sigma=-1.0, v0=start)

    def shapes(self, modes: int, sources: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return shapes that span `modes` rigid modes and the static response to each row of `sources`, like `modes`.

        The static responses hold the air that a moving wall drags along, for which modes alone converge slowly.
        """
        static = splu((self.stiffness + 0.01 * self.mass).tocsc()).solve(sources.T.copy())
        span = np.linalg.qr(np.hstack([self.modes(modes)[1], static]))[0]
        squares, mix = eigh(span.T @ (self.stiffness @ span), span.T @ (self.mass @ span))
        return squares.clip(0), span @ mix


@dataclass(frozen=True)
class Oscillators:
    """The panels' modes, each with its own mass, stiffness and damping."""

    mass: np.ndarray
    stiffness: np.ndarray
    damping: np.ndarray


@dataclass(frozen=True)
class Coupled:
    """The equations on shapes for which Q is the identity and H has the diagonal `squares`.

    `lining` is D, `coupling` is C with one row for each oscillator, and `forces` is f.
    """

    squares: np.ndarray
    lining: np.ndarray
    coupling: np.ndarray
    forces: np.ndarray

    @cached_property
    def _terms(self) -> np.ndarray:
        """The constant matrices that the air's equation combines, one a row, once the panels are eliminated."""
        own = [np.diag(self.squares), np.eye(len(self.squares)), self.lining]
        return np.array([*own, *(np.outer(row, row) for row in self.coupling)], dtype=complex).reshape(
            -1, self.lining.size
        )

    def pressures(
        self, omega: np.ndarray, panels: Oscillators, *, bulk: float, density: float, admittance: float
    ) -> np.ndarray:
        """Return the amplitude of each shape, with one row for each circular frequency."""
        w = omega[:, None]
        yielding = w**2 / (panels.stiffness + 1j * w * panels.damping - w**2 * panels.mass)
        factors = np.hstack([np.full_like(w, 1 / density), -(w**2) / bulk, 1j * w * admittance, -yielding])
        matrices = (factors @ self._terms).reshape(len(w), *self.lining.shape)
        return np.linalg.solve(matrices, ((yielding * self.forces) @ self.coupling)[..., None])[..., 0]

    def modes(self, panels: Oscillators, *, bulk: float, density: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the undamped squared natural frequencies, and each mode's pressure as a column.

        In the unknowns √k·w and p/√K the problem is symmetric. Each mode has unit energy.
        """
        own = np.sqrt(panels.stiffness / panels.mass)
        coupling = self.coupling * np.sqrt(bulk / panels.mass)[:, None]
        cross = -own[:, None] * coupling
        air = np.diag(bulk / density * self.squares) + coupling.T @ coupling
        squares, shapes = np.linalg.eigh(np.block([[np.diag(own**2), cross], [cross.T, air]]))
        return squares, shapes[len(own) :]
