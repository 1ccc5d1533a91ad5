"""Why a series does not converge, and the remedy: a cut, a map, a stand-in, or a looser goal."""
