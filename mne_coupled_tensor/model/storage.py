"""A model's file."""

from dataclasses import asdict
from numbers import Integral
from typing import Any

import h5py
import numpy as np

from .. import __version__
from ..decomposition.constraints import Constraints
from ..decomposition.coupling import Coupling, Ties
from ..io.hdf5 import read_frame, read_json, reading, write_array, write_frame, write_json, writing
from ..tensors.labels import Labels
from ..utils.types import FilePath
from .differences import Differences
from .fitted import Fitted, stack_if_even

_ARRAYS = "explained", "importance", "block_fit"


def _encode(value: Any) -> Any:
    """Tag the types that JSON would lose."""
    if isinstance(value, Coupling):
        return {"coupling": {name: _encode(field) for name, field in asdict(value).items()}}
    if isinstance(value, dict):
        return {"dict": [list(pair) for pair in value.items()]}
    if isinstance(value, list | tuple):
        items = [_encode(item) for item in value]
        return {"tuple": items} if isinstance(value, tuple) else items
    return value


def _decode(value: Any) -> Any:
    if isinstance(value, list):
        return [_decode(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "coupling" in value:
        return Coupling(**{name: _decode(field) for name, field in value["coupling"].items()})
    return dict(value["dict"]) if "dict" in value else tuple(_decode(value["tuple"]))


def write_model(fname: FilePath, params: dict[str, Any], fitted: Fitted, overwrite: bool) -> None:
    """Write the options and the results. A generator cannot be stored, and becomes None."""
    params = params | {"rng": params["rng"] if isinstance(params["rng"], Integral) else None}
    with writing(fname, "model", overwrite) as file:
        file.attrs["package_version"] = __version__
        fitted.labels.write(file)
        write_json(file, "params", {name: _encode(value) for name, value in params.items()})
        write_json(file, "outcome", {"converged": fitted.converged, "step_fits": fitted.step_fits})
        write_json(file, "constraints", asdict(fitted.constraints))
        fitted.differences.write(file)
        write_frame(file, "history", fitted.history)
        arrays = {name: getattr(fitted, name) for name in _ARRAYS}
        arrays |= {"ranks": fitted.ties.ranks, "leaders": fitted.ties.leaders}
        arrays["shapes"] = np.array([[len(factor) for factor in own] for own in fitted.factors])
        arrays["observed"] = np.hstack(fitted.observed).astype(np.uint8)
        arrays["weights"] = np.concatenate(list(fitted.weights))
        arrays["factors"] = np.concatenate([factor.ravel() for own in fitted.factors for factor in own])
        for name, values in (arrays | ({} if fitted.scales is None else {"scales": fitted.scales})).items():
            write_array(file, name, values)


def _read_constraints(file: h5py.Group) -> Constraints:
    if file.attrs["format_version"] == 1:
        return Constraints()
    stored = read_json(file, "constraints")
    return Constraints(**stored | {"signed_modes": tuple(stored["signed_modes"])})


def load_model(fname: FilePath) -> tuple[dict[str, Any], Fitted]:
    """Read what `write_model` wrote."""
    with reading(fname, "model") as file:
        ranks, shapes, outcome = file["ranks"][()], file["shapes"][()], read_json(file, "outcome")
        pieces = iter(np.split(file["factors"][()], (shapes * ranks[:, None]).cumsum()))
        fitted = Fitted(
            labels=Labels.read(file),
            ties=Ties(ranks, file["leaders"][()]),
            weights=stack_if_even(np.split(file["weights"][()], ranks.cumsum()[:-1])),
            factors=[[next(pieces).reshape(size, -1) for size in shape] for shape in shapes],
            observed=np.hsplit(file["observed"][()].astype(bool), shapes.max(0).cumsum()[:-1]),
            scales=file["scales"][()] if "scales" in file else None,
            history=read_frame(file, "history"),
            converged=outcome["converged"],
            step_fits=tuple(outcome["step_fits"]),
            constraints=_read_constraints(file),
            differences=Differences.read(file),
            **{name: file[name][()] for name in _ARRAYS},
        )
        return {name: _decode(value) for name, value in read_json(file, "params").items()}, fitted
