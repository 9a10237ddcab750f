"""Tables that arrive in a request, as a file or as JSON rows."""
