"""A model in an HDF5 file, or as the plain data of a pickle."""

from typing import Any

import numpy as np

from nodelib._runtime._base import InputError, hdf5

from . import _format1, _layout
from ._model import Model

FORMAT = "nodelib approximation"


def model_image(model: Model) -> bytes:
    """Return the bytes of a model's file."""
    arrays = _layout.to_arrays(model)
    checksum = hdf5.digest(*arrays.values())
    return hdf5.image(
        {"format": FORMAT, "format_version": _layout.VERSION, "checksum": checksum}, arrays
    )


def read_model(path: str) -> Model:
    """Return the model in a file of any released format."""
    with hdf5.reading(path, FORMAT, _layout.VERSION) as file:
        version = file.attribute("format_version")
        layout: Any = _format1 if version == 1 else _layout
        try:
            arrays = layout.read_arrays(file.array, version)
            if hdf5.digest(*arrays.values()) != file.attribute("checksum"):
                raise file.damaged("it fails its checksum")
            model: Model = layout.from_arrays(arrays)
        except InputError as error:
            raise file.damaged(str(error)) from None
        return model


def model_data(model: Model) -> dict[str, tuple[tuple[int, ...], bytes]]:
    """Return the shape and the bytes of each of a model's arrays."""
    return {name: (a.shape, a.tobytes()) for name, a in _layout.to_arrays(model).items()}


def model_from_data(data: dict[str, tuple[tuple[int, ...], bytes]]) -> Model:
    def source(name: str, dtype: Any, _: tuple[int, ...]) -> Any:
        shape, content = data[name]
        return np.frombuffer(content, dtype).reshape(shape)

    return _layout.from_arrays(
        _layout.read_arrays(source, _layout.VERSION if "laws" in data else 2)
    )
