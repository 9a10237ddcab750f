"""The `sparse` trainer. `growth` has the loop, and docs/method.md the reasons."""
