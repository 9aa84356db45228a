"""Surrogates in files: a zip archive of numpy arrays and one JSON header. Nothing in it is pickled."""

import json
import os
import uuid
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from pdd_ref.checks import choice, finite_array
from pdd_ref.inputs.joint import inputs_from_dict
from pdd_ref.polynomials.basis import SPACES, Basis
from pdd_ref.polynomials.shapes import ShapeBasis, Shapes
from pdd_ref.polynomials.terms import Terms
from pdd_ref.polynomials.univariate import MAX_ORDER
from pdd_ref.surrogates.hybrid import HybridSurrogate
from pdd_ref.surrogates.polynomial import PolynomialSurrogate
from pdd_ref.surrogates.surrogate import Origin, Surrogate

FORMAT = 1
_MAX_BYTES = 2**33


def save(surrogate: Surrogate, path: str | os.PathLike[str]) -> None:
    polynomial = surrogate.additive if isinstance(surrogate, HybridSurrogate) else surrogate
    if not isinstance(polynomial, PolynomialSurrogate):
        raise ValueError(f"{surrogate!r} is not a kind of surrogate that can be saved")
    basis, origin = polynomial.basis, surrogate.origin
    header: dict[str, Any] = {"content": "pdd-ref surrogate", "format": FORMAT, "inputs": surrogate.inputs.to_dict()}
    header |= {
        "method": origin.method,
        "evaluations": origin.evaluations,
        "outputs": origin.outputs,
        "space": basis.space,
    }
    if isinstance(basis, ShapeBasis):
        header["shapes"] = [{"input": i, "nodes": s.grid.tolist(), "degree": s.degree} for i, s in basis.shapes.items()]
    arrays: dict[str, Any] = {
        "header": np.frombuffer(json.dumps(header, allow_nan=False).encode(), np.uint8),
        "term_inputs": basis.terms.inputs,
        "term_degrees": basis.terms.degrees,
        "coefficients": polynomial.coefficients,
        "box": origin.box,
        "validation_error": origin.validation_error,
        "weights": surrogate.weights if isinstance(surrogate, HybridSurrogate) else None,
    }
    temporary = Path(f"{os.fspath(path)}.{uuid.uuid4().hex}.partial")
    try:
        with temporary.open("wb") as file:
            np.savez_compressed(file, **{name: array for name, array in arrays.items() if array is not None})
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def load(path: str | os.PathLike[str]) -> Surrogate:
    """Read what `Surrogate.save` wrote, in this or any earlier version.

    Examples
    --------
    >>> import tempfile, pdd_ref as pdd
    >>> surrogate = pdd.fit_pdd(lambda x: x[:, 0], pdd.Independent([pdd.Exponential(rate=2)]), interactions=1, order=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     surrogate.save(f"{folder}/model.pdd")
    ...     load(f"{folder}/model.pdd")
    <pdd(interactions=1,order=1): 1 input, 2 terms, 2 evaluations>
    """
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                if sum(member.file_size for member in archive.infolist()) > _MAX_BYTES or archive.testzip():
                    raise ValueError("it fails its checksum, or unpacks to more than 8 GB")
                arrays = {n.removesuffix(".npy"): np.lib.format.read_array(archive.open(n)) for n in archive.namelist()}
            header = json.loads(arrays["header"].tobytes())
            if header["format"] <= FORMAT:
                return _rebuilt(header, arrays)
        except (
            zipfile.BadZipFile,
            zlib.error,
            EOFError,
            OSError,
            RuntimeError,
            LookupError,
            TypeError,
            ValueError,
        ) as error:
            raise ValueError(f"{path} is damaged, or not a saved surrogate ({type(error).__name__}: {error})") from None
    raise ValueError(f"{path} has format {header['format']}, and this version reads {FORMAT}: upgrade pdd-ref")


def _rebuilt(header: dict[str, Any], arrays: dict[str, Any]) -> Surrogate:
    inputs, coefficients = inputs_from_dict(header["inputs"]), finite_array("coefficients", arrays["coefficients"])
    terms = Terms(arrays["term_inputs"].astype(np.intp), arrays["term_degrees"].astype(np.intp))
    outputs = None if header["outputs"] is None else tuple(header["outputs"])
    choice("space", header["space"], SPACES)
    sizes = terms.inputs.shape == terms.degrees.shape and coefficients.shape == (len(terms), len(outputs or [0]))
    if (
        not sizes
        or min(terms.inputs.min(), terms.degrees.min()) < 0
        or terms.degrees.max() > MAX_ORDER
        or terms.sizes[0]
    ):
        raise ValueError("its terms and coefficients do not fit together")
    if "shapes" in header:
        shapes = {
            s["input"]: Shapes(inputs.laws[s["input"]], np.array(s["nodes"]), s["degree"]) for s in header["shapes"]
        }
        basis: Basis = ShapeBasis(inputs, terms, shapes)
    else:
        basis = Basis(inputs, terms, header["space"])
    origin = Origin(header["method"], header["evaluations"], outputs, arrays["box"], arrays.get("validation_error"))
    polynomial = PolynomialSurrogate(basis, coefficients, origin)
    if "weights" not in arrays:
        return polynomial
    return HybridSurrogate(
        polynomial, finite_array("weights", arrays["weights"]).reshape(3, coefficients.shape[1]), origin
    )
