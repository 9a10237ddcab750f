"""A package, so that its browser and server can be stopped as soon as its tests end."""
