"""`python -m gpu_lgbqpc` is the `lgbqpc` command."""

import sys

from gpu_lgbqpc.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
