"""The files of grids. Each reader fills in a `GridBuilder`."""
