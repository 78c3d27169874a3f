"""Recipes: the description of a filter that a panel edits, a command runs and a result records."""
