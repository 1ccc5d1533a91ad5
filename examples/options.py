"""Price options, and recover their implied volatility, from one table of three variables.

The price of a call with strike 1 depends on the spot, the years to expiry and the volatility. Here
it comes from Black's formula, but it could as well be a solver that takes a second for each price.
The table is used from Python, and then as exported C. Files go to a temporary folder.
"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy import special

import nodelib

SPOTS, YEARS, VOLATILITIES = (0.5, 2), (0.05, 2), (0.1, 0.6)

# For each line of a spot, the years, a volatility and a quote, it prints the price at that
# volatility, and the volatility that the quote implies. Prices rise with it, so bisection finds it.
C_PROGRAM = """
#include <stdio.h>
#include "call_price.h"

int main(void)
{
    double spot, years, volatility, quote;
    if (call_price_check())
        return 1;
    while (scanf("%lf %lf %lf %lf", &spot, &years, &volatility, &quote) == 4) {
        double low = 0.1, high = 0.6;
        for (int step = 0; step < 40; step++) {
            const double middle = (low + high) / 2;
            if (call_price(spot, years, middle) < quote)
                low = middle;
            else
                high = middle;
        }
        printf("%.17g %.17g\\n", call_price(spot, years, volatility), low);
    }
    return 0;
}
"""


def black(spot: np.ndarray, years: np.ndarray, volatility: np.ndarray) -> np.ndarray:
    spread = volatility * np.sqrt(years)
    d = np.log(spot) / spread + spread / 2
    return spot * special.ndtr(d) - special.ndtr(d - spread)


def report(where: str, prices: np.ndarray, implied: np.ndarray) -> None:
    print(f"{where}: prices within {np.abs(prices - quotes).max():.1e}, ", end="")
    print(f"volatilities within {np.abs(implied - volatility).max():.1e}")


price = nodelib.approximate3d(black, SPOTS, YEARS, VOLATILITIES, vectorized=True).compile()
print(price)

# Far from the money, a price says little about the volatility. These are options that are traded.
rng = np.random.default_rng(0)
spot, years, volatility = rng.uniform((0.85, 0.25, 0.15), (1.2, 2, 0.55), (1000, 3)).T
quotes = black(spot, years, volatility)

report("Python", price(spot, years, volatility), price.solve(quotes, x=spot, y=years))

if compiler := shutil.which("cc"):
    with tempfile.TemporaryDirectory() as folder:
        price.export(Path(folder, "call_price.h"))
        Path(folder, "main.c").write_text(C_PROGRAM)
        subprocess.run([compiler, "-O2", "main.c", "-o", "implied", "-lm"], cwd=folder, check=True)
        lines = "\n".join(" ".join(map(str, row)) for row in np.c_[spot, years, volatility, quotes])
        printed = subprocess.check_output([Path(folder, "implied")], input=lines, text=True)
    prices, implied = np.loadtxt(printed.splitlines(), unpack=True)
    report("C", prices, implied)
else:
    print("C: there is no compiler named cc")
