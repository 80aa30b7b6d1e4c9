"""`python -m relst_store` is `relst`."""

import sys

from relst_store.cli import main

if __name__ == "__main__":
    sys.exit(main())
