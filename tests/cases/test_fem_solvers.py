"""The finite-element solvers against closed forms, apart from any uncertainty."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import ndtr

skfem = pytest.importorskip("skfem")

from skfem.models.elasticity import linear_elasticity, plane_stress  # noqa: E402

from pdd_cases.fem.acoustics import Cavity, Coupled, Oscillators, Strip  # noqa: E402
from pdd_cases.fem.lines import HotSpots, failure_probability  # noqa: E402
from pdd_cases.fem.mesh import ELEMENT, MorphingMesh  # noqa: E402
from pdd_cases.fem.plate import Plate  # noqa: E402
from pdd_cases.fem.shapes import join, line, strip  # noqa: E402
from pdd_cases.tools.sampling import replicated  # noqa: E402

E, NU = 200e3, 0.3
BULK, DENSITY = 0.139e6, 1.2
SOUND = np.sqrt(BULK / DENSITY)


def fixed_mesh(*blocks):
    mesh = MorphingMesh(lambda _: list(blocks), {})
    return mesh, mesh.nodes(mesh.reference)


def rectangle(length, height, along, across):
    return strip(line(0, length + 0j, along), line(1j * height, length + 1j * height, along), across)


def rates(errors):
    return np.log2(np.divide(errors[:-1], errors[1:]))


def plate_with_a_hole(k):
    """A quarter of a plate 200 radii wide under unit tension: the stress along the hole, its angles, the compliance."""
    outline = 200 * join(line(1, 1 + 1j, 2 * k), line(1 + 1j, 1j, 2 * k))
    block = (outline / abs(outline))[:, None] * abs(outline)[:, None] ** np.linspace(0, 1, 24 * k + 1)
    mesh, nodes = fixed_mesh(block)
    plate = Plate(mesh, np.column_stack([abs(nodes.real) < 1e-9, abs(nodes.imag) < 1e-9]), modulus=E, poisson=NU)
    solution = plate.solve(nodes, 1.0, plate.spread(nodes, mesh.edges_along(outline[: 4 * k + 1]), 200))
    hole, t = mesh.edges_along(block[:, 0]), np.array([-1, 1]) / 3**0.5
    angles = np.angle(nodes[mesh.edges[hole]] @ [t * (t - 1) / 2, 1 - t**2, t * (t + 1) / 2])
    centre, _ = solution.edge_strain().mohr_circle(E, NU)
    return 2 * centre.reshape(-1, 2)[hole], angles, solution.displacements[np.isclose(nodes, 1)][0].real


def test_the_stress_around_a_hole_is_kirschs_and_converges_at_rate_two():
    stresses, angles, openings = zip(*map(plate_with_a_hole, (1, 2, 4)), strict=True)
    errors = [abs(stress - (1 - 2 * np.cos(2 * angle))).max() for stress, angle in zip(stresses, angles, strict=True)]
    assert errors[-1] < 0.01 * 3  # of the peak
    assert rates(errors)[-1] == pytest.approx(2, abs=0.25)
    assert openings[-1] == pytest.approx(3 / E, rel=2e-4)
    assert rates(abs(np.diff(openings)))[0] > 3.5


def test_a_cantilever_bends_as_timoshenkos_beam():
    block = rectangle(400, 10, 60, 2)
    mesh, nodes = fixed_mesh(block)
    plate = Plate(mesh, np.column_stack([nodes.real == 0] * 2), modulus=E, poisson=NU)
    solution = plate.solve(nodes, 2.0, plate.spread(nodes, mesh.edges_along(block[-1]), 5j))
    bending, shear = 5 * 400**3 / (3 * E * 2 * 10**3 / 12), 5 * 400 * 2 * (1 + NU) / (5 / 6 * E * 20)
    assert solution.displacements[np.isclose(nodes, 400 + 5j)].imag == pytest.approx(bending + shear, rel=2e-3)
    strain, midway = solution.nodal_strain(), np.isclose(nodes, 200)
    assert strain.von_mises(E, NU)[midway] == pytest.approx(5 * 200 / (2 * 10**2 / 6), rel=2e-3)
    assert strain.principal[midway] == pytest.approx(30 / E, rel=2e-3)
    assert solution.volume == pytest.approx(8000)


def test_a_bar_of_tapering_thickness_stretches_by_a_logarithm():
    block = rectangle(100, 1, 16, 1)
    mesh, nodes = fixed_mesh(block)
    plate = Plate(mesh, np.column_stack([nodes.real == 0, nodes == 0]), modulus=E, poisson=NU)
    solution = plate.solve(nodes, 1 + nodes.real / 50, plate.spread(nodes, mesh.edges_along(block[-1]), 7))
    assert solution.displacements.real.max() == pytest.approx(7 * 50 * np.log(3) / E, rel=1e-4)


@given(st.integers(0, 10**6), st.floats(0, 0.49))
def test_the_banded_solve_is_scikit_fems_on_any_curved_mesh(seed, poisson):
    rng = np.random.default_rng(seed)
    mesh, square = fixed_mesh(rectangle(3, 2, 3, 2))
    nodes = square + 0.05 * rng.uniform(-1, 1, 2 * len(square)).view(complex)
    held, forces = np.column_stack([square.real == 0] * 2), rng.normal(size=2 * len(nodes))
    basis = skfem.Basis(mesh.as_skfem(nodes), skfem.ElementVector(ELEMENT), intorder=5)
    stiffness = 3 * linear_elasticity(*plane_stress(1.0, poisson)).assemble(basis)
    expected = skfem.solve(*skfem.condense(stiffness, forces, D=np.flatnonzero(held)))
    found = Plate(mesh, held, modulus=1.0, poisson=poisson).solve(nodes, 3.0, forces.view(complex))
    np.testing.assert_allclose(found.displacements.view(float), expected, atol=1e-10 * abs(expected).max())


def cavity(length, height, along, across):
    mesh, nodes = fixed_mesh(rectangle(length, height, along, across))
    return Cavity(mesh.as_skfem(nodes))


def test_a_rigid_cavity_has_its_modes_and_they_converge_at_rate_four():
    exact = np.sort([np.pi**2 * ((i / 1.9) ** 2 + (j / 1.2) ** 2) for i in range(4) for j in range(4)])[1:6]
    errors = [abs(cavity(1.9, 1.2, 3 * k, 2 * k).modes(6)[0][1:] / exact - 1).max() for k in (2, 4, 8)]
    assert errors[-1] < 1e-4
    assert rates(errors) == pytest.approx([4, 4], abs=0.2)


def test_a_strip_has_the_frequencies_of_a_beam_and_they_converge_at_rate_four():
    errors = [abs(Strip(n).modes(3)[0] / (np.pi * np.arange(1, 4)) ** 4 - 1).max() for n in (6, 12, 24)]
    assert errors[-1] < 4e-5
    assert rates(errors) == pytest.approx([4, 4], abs=0.1)
    shape = Strip(12).deflections(np.array([0.2, 0.5])) @ Strip(12).modes(1)[1][:, 0]
    assert abs(shape) == pytest.approx(2**0.5 * np.sin([0.2 * np.pi, 0.5 * np.pi]), rel=1e-4)


LENGTH, HEIGHT, PISTON = 2.0, 0.1, Oscillators(np.array([0.05]), np.array([9e3]), np.array([0.4]))


def duct(elements):
    """A piston at x = 0, driven by a unit force along its outward normal, and a lining at the far end."""
    air = cavity(LENGTH, HEIGHT, elements, 1)
    (_, weights, near), (_, _, far) = air.wall(1j * HEIGHT, 0), air.wall(LENGTH, LENGTH + 1j * HEIGHT)
    squares, shapes = air.shapes(elements, np.array([weights @ near, weights @ far]))
    near, far = near @ shapes, far @ shapes
    return Coupled(squares, far.T * weights @ far, (weights @ near)[None], np.ones(1)), far[0]


@pytest.mark.parametrize("admittance", [0, 5e-4])
def test_an_oscillator_on_a_duct_has_its_closed_form_response(admittance):
    omega = 2 * np.pi * np.array([35, 66, 90, 120])
    k, loss = omega / SOUND, 1j * DENSITY * SOUND * admittance
    # p = P (cos k(L − x) + loss · sin k(L − x)), and −p′(0) = ρω²w.
    pressure = np.cos(k * LENGTH) + loss * np.sin(k * LENGTH)
    deflection = -k * (np.sin(k * LENGTH) - loss * np.cos(k * LENGTH)) / (DENSITY * omega**2)
    dynamic = PISTON.stiffness + 1j * omega * PISTON.damping - omega**2 * PISTON.mass
    exact = 1 / (dynamic * deflection - HEIGHT * pressure)
    errors = []
    for coupled, far in map(duct, (8, 16, 32)):
        found = coupled.pressures(omega, PISTON, bulk=BULK, density=DENSITY, admittance=admittance) @ far
        errors.append(abs(found / exact - 1).max())
    assert errors[-1] < 1e-5
    assert rates(errors) == pytest.approx([4, 4], abs=0.3)


def test_an_oscillator_on_a_duct_has_its_closed_form_modes():
    coupled, _ = duct(24)
    squares, _ = coupled.modes(PISTON, bulk=BULK, density=DENSITY)
    omega = np.sqrt(squares[1:4])  # the first is the uniform pressure, which the equation admits at rest
    air = HEIGHT * DENSITY * SOUND * omega / np.tan(omega * LENGTH / SOUND)
    assert omega**2 * PISTON.mass == pytest.approx(PISTON.stiffness + air, rel=1e-3)
    assert 0 < omega[0] / (2 * np.pi) < SOUND / (2 * LENGTH) < omega[1] / (2 * np.pi) < SOUND / LENGTH  # they interlace


def test_line_sampling_finds_the_probability_of_three_curved_hot_spots():
    def usage(z):
        u = 0.8 * z[0] + 0.6 * z[1:]
        return np.exp(0.04 * (u + 0.02 * u**2 - 3.4))

    root = max(np.roots([0.02, 1, -3.4]))
    exact = quad(lambda t: (1 - ndtr((root - 0.8 * t) / 0.6) ** 3) * np.exp(-t * t / 2), -9, 9)[0] / (2 * np.pi) ** 0.5
    linear = HotSpots.of(usage, 4, share=0.5)
    found = replicated(lambda z: {"p": failure_probability(usage, linear, z, 32)}, 4, samples=2**17, seed=0)["p"]
    assert found.value == pytest.approx(exact, abs=4 * found.uncertainty)
    assert found.uncertainty < 0.005 * exact
    assert exact > 1.8 * 3 * ndtr(-3.4)  # so the linear model alone would not pass
