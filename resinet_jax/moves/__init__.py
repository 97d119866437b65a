"""The kinds of move, the limits on their links, and lists of them. `registry.MOVES` names the kinds."""
