"""python -m tools.dataset SOURCES OUT"""

import sys

from tools.dataset.command import main
from tools.dataset.references import read_references

sys.exit(main(sys.argv[1:], read_references()))
