"""Learn from outcomes as they arrive. `updating.update` is the way in; README.md explains."""

from icfnn._compat import forward_names

__getattr__ = forward_names(__name__)
