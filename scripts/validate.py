"""Run the simulation studies, and write the tables of docs/validation.md.

python scripts/validate.py [--public FOLDER] [--quick]
"""

import argparse
import sys
import time
from pathlib import Path

from pages import machine, publish
from validation import calibration, methods, options, paper, peers
from validation.catalogue import STUDIES


def main() -> None:
    """Run every study on all cores."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--public", type=Path, help="folder of the public trials and their R results"
    )
    parser.add_argument(
        "--quick", action="store_true", help="run 2 trials a study, and write nothing"
    )
    arguments = parser.parse_args()

    start, outcomes = time.perf_counter(), {}
    parts = {"peers": peers.agreement(arguments.public)}
    for name, study in STUDIES.items():
        print(f"{time.perf_counter() - start:4.0f} s: {name}", file=sys.stderr)
        outcomes[name] = study.run(2) if arguments.quick else study.run(jobs=-1)
    for section in (paper, methods, calibration, options):
        parts |= section.tables(outcomes)
    minutes = (time.perf_counter() - start) / 60
    parts["run"] = f"These tables took {minutes:.0f} minutes on {machine()}."
    publish("validation.md", parts, write=not arguments.quick)


if __name__ == "__main__":
    main()
