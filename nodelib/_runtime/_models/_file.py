"""A model in an HDF5 file, or as the plain data of a pickle."""

from dataclasses import replace
from typing import Any

import numpy as np

from nodelib._runtime._base import InputError, hdf5

from . import _format1, _layout
from ._model import Model
from ._origin import origin_from_text, origin_text

FORMAT = "nodelib approximation"


def model_image(model: Model) -> bytes:
    """Return the bytes of a model's file."""
    arrays, origin = _layout.to_arrays(model), origin_text(model.origin)
    attributes: dict[str, str | int] = {"format": FORMAT, "format_version": _layout.VERSION}
    attributes |= {"checksum": _checksum(arrays, origin)} | ({"origin": origin} if origin else {})
    return hdf5.image(attributes, arrays)


def _checksum(arrays: dict[str, Any], origin: str) -> str:
    return hdf5.digest(*arrays.values(), np.frombuffer(origin.encode(), np.uint8))


def read_model(path: str) -> Model:
    """Return the model in a file of any released format."""
    with hdf5.reading(path, FORMAT, _layout.VERSION) as file:
        version = file.attribute("format_version")
        layout: Any = _format1 if version == 1 else _layout
        try:
            arrays = layout.read_arrays(file.array, version)
            origin = str(file.attribute("origin") or "")
            if _checksum(arrays, origin) != file.attribute("checksum"):
                raise file.damaged("it fails its checksum")
            model: Model = layout.from_arrays(arrays)
            return replace(model, origin=origin_from_text(origin))
        except InputError as error:
            raise file.damaged(str(error)) from None


def model_data(model: Model) -> dict[str, tuple[tuple[int, ...], bytes]]:
    """Return the shape and the bytes of each of a model's arrays."""
    return {name: (a.shape, a.tobytes()) for name, a in _layout.to_arrays(model).items()}


def model_from_data(data: dict[str, tuple[tuple[int, ...], bytes]]) -> Model:
    def source(name: str, dtype: Any, _: tuple[int, ...]) -> Any:
        shape, content = data[name]
        return np.frombuffer(content, dtype).reshape(shape)

    version = 4 if "floors" in data else 3 if "laws" in data else 2
    return _layout.from_arrays(_layout.read_arrays(source, version))
