"""What an operator sees of the service: `/metrics`, and a line of log for a request."""
