"""Sparse rules are exact: their text is the network itself."""
