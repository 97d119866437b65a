"""Threats: which nodes and links are lost at which step. `registry.THREATS` names the built-in ones."""
