"""The service's Alembic migrations. `icfnn serve` applies them as it starts."""
