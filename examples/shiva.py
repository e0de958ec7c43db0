"""Analyse SHIVA01, an open-label cancer trial with crossover in both directions.

The data are not shipped with scsmiv. Export them from R:

    install.packages("trtswitch")
    write.csv(trtswitch::shilong, "shiva_long.csv", row.names = FALSE)

Then run:

    python examples/shiva.py shiva_long.csv

Patients crossed over at progression, in both arms, which the default analysis does not
allow for. See docs/choosing.md before you draw a conclusion from it.
"""

import argparse
import csv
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
        # A spreadsheet may have changed the separator, or the names' case and spacing.
        trial = pd.read_csv(path, sep=None, engine="python", skipinitialspace=True)
        trial.columns = trial.columns.str.strip('\ufeff "').str.lower()
        model = scsmiv.SCSM.from_formula(FORMULA, trial, time_unit="days")
        results = model.fit(max_time=365)
    except (OSError, ValueError, csv.Error) as error:
        sys.exit(f"Cannot analyse {path}: {error}\n\n{__doc__}")
    print(results.summary())


if __name__ == "__main__":
    main()
