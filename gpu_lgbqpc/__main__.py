"""`python -m gpu_lgbqpc` is the `lgbqpc` command."""

import sys

from gpu_lgbqpc.cli.main import program

if __name__ == "__main__":
    sys.exit(program())
