"""The networks' parameters and their forward pass. `base.Network` is what the two kinds share."""
