"""Formats that hold a model of a power grid or a water network."""
