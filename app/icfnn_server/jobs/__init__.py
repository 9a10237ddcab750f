"""Work that outlasts a request. A job is a row, and it runs in another process."""
