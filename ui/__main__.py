"""`python -m fractile.ui` is the same as `fractile`."""

import sys

from fractile.ui.cli import main

sys.exit(main())
