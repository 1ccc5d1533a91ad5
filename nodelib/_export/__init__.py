"""An approximation as C or Fortran source that needs no nodelib."""
