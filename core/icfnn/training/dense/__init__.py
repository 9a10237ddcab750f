"""The trainers of dense networks: the paper's own, its baseline, and `fast`."""
