"""The command line: parse options, print reports, map errors to exit codes."""
