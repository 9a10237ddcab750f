"""Pages for a browser. They read as the API does, and make their changes through it."""
