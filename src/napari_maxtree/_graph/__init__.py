"""Component-graphs: the max-tree's counterpart for colours, which are only partly ordered."""
