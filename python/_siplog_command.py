"""Starts the program that ships in the package. It lies outside the package so that it imports no NumPy."""

import os
import sys


def main() -> None:
    program = os.path.join(os.path.dirname(__file__), "siplog", "bin", "siplog")
    os.execv(program, ["siplog", *sys.argv[1:]])
