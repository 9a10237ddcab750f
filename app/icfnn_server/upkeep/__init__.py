"""Keep a served model up to date from its logged outcomes."""
