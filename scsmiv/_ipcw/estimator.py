"""The weights, as the model imports them."""

from scsmiv._switching.weights import Weighting

__all__ = ["Weighting"]
