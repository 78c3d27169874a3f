"""Max-trees: building, attributes and rules."""
