"""Parsers that the live file driver and the archive readers share.

They do no I/O and import nothing else of the project, so both sides read a file in the same way.
"""
