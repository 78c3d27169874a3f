"""Width parts: a shape cut wherever its local width jumps."""
