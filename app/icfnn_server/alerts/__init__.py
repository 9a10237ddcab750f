"""Tell the operator's webhook when something changes for the worse, or recovers."""
