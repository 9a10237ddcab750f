"""Learn from outcomes as they arrive. `updating.update` is the way in; docs/online.md explains."""
