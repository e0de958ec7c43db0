"""Two-stage estimation: the effect of a switch after progression, then its removal."""

from scsmiv._two_stage.model import TwoStage
from scsmiv._two_stage.results import TwoStageResults

__all__ = ["TwoStage", "TwoStageResults"]
