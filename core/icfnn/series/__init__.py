"""Series in time: their steps, their history, and the inputs from which rules forecast them."""
