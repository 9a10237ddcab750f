"""Dense rules depend on every input, so their text is a summary."""
