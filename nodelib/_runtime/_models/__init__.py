"""The numbers that define an approximation, the promise for its error, and its file."""

from ._bands import CURVE_FLOATS, MAX_CURVES, Bands
from ._body import Body, body_of, heights, knots, model_body, model_variation, probes, variation
from ._compiled_surface import CompiledSurface, cell_function, with_tables
from ._description import (
    bound_text,
    describe,
    estimate_kind,
    estimate_text,
    has_curved_limits,
    has_floor,
    shown_domain,
    table_bytes,
)
from ._file import model_data, model_from_data, model_image, read_model
from ._format1 import implied_rtol
from ._law import EndLaw, Law
from ._model import (
    MAX_CALLS,
    MAX_CELLS,
    MAX_COMPONENTS,
    MAX_TABLE,
    RELATIVE_FLOOR,
    ROUGHNESS,
    SMALLEST,
    Compiled,
    Model,
    Promise,
    View,
    magnitudes,
    single_rule,
)
from ._origin import Origin, origin_from_text, origin_text
from ._sum import MAX_RANK, Coordinates, Factor, Sum
from ._surface import NAMES, Surface
from ._surface_file import (
    SURFACE_FORMATS,
    read_surface,
    surface_data,
    surface_from_data,
    surface_image,
)

__all__ = [
    "CURVE_FLOATS",
    "MAX_CALLS",
    "MAX_CELLS",
    "MAX_COMPONENTS",
    "MAX_CURVES",
    "MAX_RANK",
    "MAX_TABLE",
    "NAMES",
    "RELATIVE_FLOOR",
    "ROUGHNESS",
    "SMALLEST",
    "SURFACE_FORMATS",
    "Bands",
    "Body",
    "Compiled",
    "CompiledSurface",
    "Coordinates",
    "EndLaw",
    "Factor",
    "Law",
    "Model",
    "Origin",
    "Promise",
    "Sum",
    "Surface",
    "View",
    "body_of",
    "bound_text",
    "cell_function",
    "describe",
    "estimate_kind",
    "estimate_text",
    "has_curved_limits",
    "has_floor",
    "heights",
    "implied_rtol",
    "knots",
    "magnitudes",
    "model_body",
    "model_data",
    "model_from_data",
    "model_image",
    "model_variation",
    "origin_from_text",
    "origin_text",
    "probes",
    "read_model",
    "read_surface",
    "shown_domain",
    "single_rule",
    "surface_data",
    "surface_from_data",
    "surface_image",
    "table_bytes",
    "variation",
    "with_tables",
]
