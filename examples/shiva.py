"""Analyse SHIVA01, an open-label cancer trial with crossover in both directions.

The data are not shipped with scsmiv. Export them from R:

    install.packages("trtswitch")
    write.csv(trtswitch::shilong, "shiva_long.csv", row.names = FALSE)

Then run:

    python examples/shiva.py shiva_long.csv
"""

import argparse
import sys
import warnings

import pandas as pd

import scsmiv

FORMULA = 'Surv(tstart, tstop, event) ~ tv(Q("bras.f"), switch=dco) + iv(Q("bras.f"))'


def main() -> None:
    """Print the summary of the first year."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("file", nargs="?", help="the CSV file exported from R")
    path = parser.parse_args().file
    if path is None:
        sys.exit(__doc__)
    # The summary repeats every warning.
    warnings.simplefilter("ignore", scsmiv.WeakIdentificationWarning)
    try:
        trial = pd.read_csv(path)
        model = scsmiv.SCSM.from_formula(FORMULA, trial, time_unit="days")
        results = model.fit(max_time=365)
    except (OSError, ValueError) as error:
        sys.exit(f"Cannot analyse {path}: {error}\n\n{__doc__}")
    print(results.summary())


if __name__ == "__main__":
    main()
