"""Run the command line as `python -m saddlepoint`."""

import sys

from saddlepoint.cli import main

if __name__ == "__main__":
    sys.exit(main())
