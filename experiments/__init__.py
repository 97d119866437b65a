"""Thin scripts: training, the benchmark, and one for each table or figure of the paper."""
