"""Adjust SHIVA01, an open-label cancer trial, for crossover in both directions.

The data are not shipped with scsmiv. Export them from R:

    install.packages("trtswitch")
    write.csv(trtswitch::shilong, "shiva_long.csv", row.names = FALSE)

Then run:

    python examples/shiva.py shiva_long.csv [REPORT.docx or REPORT.html]

Patients crossed over at progression, so the structural model needs exclusion=True.
"""

import argparse
import codecs
import csv
import io
import sys
import warnings
from pathlib import Path

import pandas as pd

import scsmiv

FORMULA = "Surv(tstart, tstop, event) ~ tv(bras_f, switch=dco) + iv(bras_f)"
# The baseline covariates, and then the three that were measured over time.
SWITCHING = "~ agerand + sex_f + tt_lnum + rmh_alea_c + pathway_f + ps + ttc + tran"


def read(path: Path) -> pd.DataFrame:
    """Read the file as R wrote it, or as a spreadsheet saved it again."""
    raw = path.read_bytes()
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = raw.decode("utf-16")
    else:
        # Every name and label that we use is ASCII, whatever the code page.
        text = raw.decode("utf-8-sig", errors="replace")
    lines = text.splitlines()
    header = next((i for i, row in enumerate(lines) if "tstart" in row.lower()), None)
    if header is None:
        raise ValueError("no line names the column tstart.")
    separator = max(",;\t|", key=lines[header].count)
    trial = pd.read_csv(
        io.StringIO("\n".join(lines[header:])),
        sep=separator,
        decimal="," if separator == ";" and "," in lines[header + 1] else ".",
        skipinitialspace=True,
    )
    trial.columns = trial.columns.str.strip(' "').str.lower().str.replace(".", "_")
    return trial.dropna(how="all")


def analyse(trial: pd.DataFrame, n_resamples: int) -> dict:
    """Fit the four adjustments."""
    given = {"formula": FORMULA, "data": trial, "time_unit": "days"}
    models = {
        "RPSFTM": scsmiv.RPSFTM.from_formula(**given, cutoff="dcut"),
        "Two-stage": scsmiv.TwoStage.from_formula(
            **given, cutoff="dcut", progression="dpd", switching=SWITCHING
        ),
        "IPCW": scsmiv.IPCW.from_formula(**given, switching=SWITCHING),
    }
    structural = scsmiv.SCSM.from_formula(**given, exclusion=True)
    return {
        "SCSM": structural.fit(max_time=365),
        **{name: model.fit(n_resamples=n_resamples) for name, model in models.items()},
    }


def main() -> None:
    """Print the comparison, and write the report."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("file", nargs="?", type=Path, help="the CSV file from R")
    parser.add_argument("report", nargs="?", type=Path, default="shiva.docx")
    parser.add_argument("--resamples", type=int, default=1000)
    arguments = parser.parse_args()
    if arguments.file is None:
        sys.exit(__doc__)
    # The comparison and the report repeat these warnings.
    warnings.simplefilter("ignore", scsmiv.WeakIdentificationWarning)
    try:
        fits = analyse(read(arguments.file), arguments.resamples)
        comparison = scsmiv.compare_methods(fits)
        comparison.save_report(arguments.report, title="SHIVA01")
    except (OSError, ValueError, csv.Error) as error:
        sys.exit(f"Cannot analyse {arguments.file}: {error}\n\n{__doc__}")
    print(comparison.summary())
    print(f"\nThe report is in {arguments.report}.")


if __name__ == "__main__":
    main()
