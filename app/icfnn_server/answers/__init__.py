"""The log of what was answered, the outcomes that came later, and the track record of both."""
