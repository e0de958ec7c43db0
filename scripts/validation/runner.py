"""Run the trials of a table, keeping each result so that a run can resume."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from joblib import Parallel, delayed


@dataclass(frozen=True)
class Runner:
    """How many trials to run at most, on how many cores, and where to keep them."""

    limit: int | None = None
    jobs: int = 1
    folder: Path | None = None
    public: Path | None = None  # the folder of the public trials

    def records(
        self, name: str, trial: Callable[[int], Mapping[str, Any]], seeds: Sequence[int]
    ) -> pd.DataFrame:
        """Give a row for each seed, from the numbers and texts that `trial` returns.

        Only the seeds that the file of this name lacks are run.
        """
        seeds, kept, path = list(seeds[: self.limit]), {}, None
        if self.folder is not None:
            self.folder.mkdir(parents=True, exist_ok=True)
            path = self.folder / f"{re.sub(r'[^A-Za-z0-9]+', '-', name)}.jsonl"
            path.touch()
            kept = dict(map(json.loads, path.read_text().splitlines()))
        wanted = [seed for seed in seeds if seed not in kept]
        jobs = (delayed(trial)(seed) for seed in wanted)
        rows = Parallel(self.jobs, return_as="generator")(jobs)
        for seed, row in zip(wanted, rows, strict=True):
            kept[seed] = row
            if path is not None:
                with path.open("a") as file:
                    print(
                        json.dumps([seed, row], default=lambda x: x.item()), file=file
                    )
        return pd.DataFrame([kept[seed] for seed in seeds], index=seeds)
