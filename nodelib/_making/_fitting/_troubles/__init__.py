"""Why a series does not converge, and the remedy: a cut, a map, a surrogate, or a looser goal."""
