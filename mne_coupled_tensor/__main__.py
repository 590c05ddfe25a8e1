"""Lets ``python -m mne_coupled_tensor`` stand in for the command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
