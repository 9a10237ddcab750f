"""Who may ask for what: keys, a browser's session, and where a request comes from."""
