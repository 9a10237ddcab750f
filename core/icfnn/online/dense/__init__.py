"""What online learning does for dense networks alone."""
