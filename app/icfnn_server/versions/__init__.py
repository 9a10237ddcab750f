"""Stored versions of models: their tables and names, and how every feature finds and loads one."""
