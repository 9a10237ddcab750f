"""What a classifier has in the place of errors and intervals: scores, tallies and label sets."""
