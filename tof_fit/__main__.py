"""``python -m tof_fit`` is the same as ``tof-fit``."""

import sys

from tof_fit.cli import main

if __name__ == "__main__":
    sys.exit(main())
