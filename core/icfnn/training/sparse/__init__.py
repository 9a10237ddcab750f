"""The `sparse` trainer. `growth.grow` is its loop, and docs/method.md the reasons."""
