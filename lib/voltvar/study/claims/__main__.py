"""Print the table with which the README's findings open, from the committed results."""

import sys

from voltvar.study.claims.page import readme_findings

if __name__ == "__main__":
    sys.stdout.buffer.write(readme_findings().encode() + b"\n")
