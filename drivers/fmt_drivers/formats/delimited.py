"""The fields of one line of a text table."""

import re

SPACES = " "  # as a separator: any run of spaces and tabs


def field_pattern(separator: str) -> str:
    """An expression for each field of a line that ends with one more separator."""
    if separator == SPACES:
        return r'"[^"]*"|\S+'
    mark = f"\\x{ord(separator):02x}" if separator.isascii() else separator
    return rf' *"(?:[^"]|"")*" *{mark}|[^{mark}]*{mark}'


def split_fields(line: str, separator: str) -> list[str]:
    """The fields without their quotes and padding."""
    if '"' not in line:
        return line.split() if separator == SPACES else [f.strip() for f in line.split(separator)]
    fields = (
        f.removesuffix(separator) for f in re.findall(field_pattern(separator), line + separator)
    )
    return [re.sub(r'^"(.*)"$', r"\1", f.strip()).replace('""', '"').strip() for f in fields]
