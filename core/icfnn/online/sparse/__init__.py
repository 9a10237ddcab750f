"""What online learning does for sparse networks alone. All else it shares with dense ones."""
