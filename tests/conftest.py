import os
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("Agg")

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def public_data():
    """The folder of other people's trials, which the repository does not ship."""
    beside = ROOT.parent / "shared" / "reference" / "public"
    folder = Path(os.environ.get("SCSMIV_PUBLIC_DATA", beside))
    if not (folder / "expected.json").exists():
        pytest.skip("the public trials are not shipped; set SCSMIV_PUBLIC_DATA")
    return folder
