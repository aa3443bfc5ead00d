"""`python -m dsr_ros` is the `dsr` command."""

import sys

from dsr_ros.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
