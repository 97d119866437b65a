"""Measures: what a network still serves. `registry.MEASURES` names the built-in ones."""
