"""Small numerical tools, which know nothing of tables or rules."""
