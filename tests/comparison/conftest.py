import io

import pytest
from PIL import Image

import scsmiv
from scsmiv._comparison import figures
from tests.comparison.fits import adjusted, crossover
from tests.report.conftest import close_figures  # noqa: F401
from tests.trials import quietly

WHY = {"progression": "progression", "switching": "~ poor"}


@pytest.fixture(scope="session")
def fits():
    """Each model, on a trial whose ids are easy to find and one of whom is dropped."""
    data = crossover()
    return {
        "SCSM": adjusted(scsmiv.SCSM, data, {"exclusion": True}, max_time=500),
        "RPSFTM": adjusted(scsmiv.RPSFTM, data, {"cutoff": "cutoff"}),
        "Two-stage": adjusted(
            scsmiv.TwoStage, data, {"cutoff": "cutoff", **WHY}, method="simple"
        ),
        "IPCW": adjusted(
            scsmiv.IPCW, data, {**WHY, "strata": ["site", "poor"]}, " + age"
        ),
    }


@pytest.fixture(scope="session")
def comparison(fits):
    return quietly(scsmiv.compare_methods, fits)


@pytest.fixture(scope="session")
def report(comparison, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    comparison.save_report(path)
    return path


@pytest.fixture
def no_figures(monkeypatch):
    """Spare the drawing, which is most of a report's time."""
    Image.new("1", (4, 3)).save(file := io.BytesIO(), "PNG")

    def blank(plot, encoder):
        return figures.Picture(
            encoder.submit(file.getvalue), 1, plot.description, plot.description
        )

    monkeypatch.setattr(figures, "drawn", blank)
