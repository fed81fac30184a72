"""The version of the program, and of the files that it writes."""

VERSION = "0.5.0"
FORMAT = 1
