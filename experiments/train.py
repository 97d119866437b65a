"""`python -m experiments.train` is `resinet train`."""

import sys

from resinet_jax.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
