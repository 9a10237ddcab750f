"""The registry: named models, their immutable versions, and aliases that move."""
