"""The user's `conditions`, `interactions` and `shapes`, from their words to the trainer's terms."""

from icfnn.fitting.knowledge.given import Given

__all__ = ["Given"]
