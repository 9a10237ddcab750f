"""How a served model does on new rows, and whether another would do better."""
