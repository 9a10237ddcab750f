"""All that depends on the kind of target. `base.Family` says what that is."""
