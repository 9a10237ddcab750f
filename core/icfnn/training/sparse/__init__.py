"""The `sparse` trainer. `growth.grow` is its loop, and training/README.md the reasons."""
