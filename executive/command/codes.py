"""The exit codes of the command line, which scripts rely on."""

from enum import IntEnum


class Exit(IntEnum):
    OK = 0
    NOT_SOLVED = 1
    BAD_INPUT = 2  # which is also what argparse gives for a wrong command
    ILL_POSED = 3
    FAULT = 4
    INTERRUPTED = 130
    PIPE_CLOSED = 141
