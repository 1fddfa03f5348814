import os
import sys

if sys.path[0] == os.getcwd():  # put there by python -m; a user's random.py would hide Python's
    del sys.path[0]

from tdt_fem.cli import main

main()
