"""The `abp-gym` command: a file for each command, with its flags.

These files import what is slow inside their functions, so that `--help` is immediate.
"""
