"""The command line: one module for each command.

A command imports NumPy, Qualtran and the like only when it runs, so that `--help` is quick.
"""
