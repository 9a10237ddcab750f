"""From a user's columns to the matrix that a network sees.

A table or JSON rows first become a *raw matrix*, one column for each feature, in the user's
units (`raw`). An `Encoder`, fitted on training rows (`scaling`), turns that into x (`encoder`).
"""
