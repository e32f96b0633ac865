"""The files of statistical programs, with their labels."""
