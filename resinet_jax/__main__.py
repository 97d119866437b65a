import sys

from resinet_jax.cli import main

sys.exit(main())
