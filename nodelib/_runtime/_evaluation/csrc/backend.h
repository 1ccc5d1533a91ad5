/* One back end: every kind of kernel, at the vector width that the including file has chosen. */
#include "pieces.h"
#include "rule.h"
#include "series.h"
#include "surface.h"
#include "table.h"

static TARGET double mantissa(double f) { return first_lane(exp2_mantissa(all(f))); }

#define AS_METHODS(kind) {kind##_many, kind##_one},
const Backend BACKEND = {NAME, {KINDS(AS_METHODS)}, {surface_many, surface_one}, mantissa};
