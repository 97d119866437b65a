"""Formats that hold a graph or a map."""
