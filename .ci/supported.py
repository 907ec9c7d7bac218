"""Refuse a Python or a system for which requirements.lock has no wheels. See docs/install.md.

It runs before anything is installed, on any Python, so it keeps to old syntax.
"""

import platform
import sys
import sysconfig

OLDEST, NEWEST = (3, 11), (3, 14)
MACHINES = {"Linux": ("x86_64", "aarch64"), "Darwin": ("arm64",), "Windows": ("AMD64",)}


def numbers(version):
    return tuple(int(part) for part in version.split(".")[:2] if part.isdigit())


def obstacle():
    """Return what this is, if the lock does not install on it."""
    system, machine = platform.system(), platform.machine()
    if not OLDEST <= tuple(sys.version_info[:2]) <= NEWEST:
        return "Python " + ".".join(map(str, sys.version_info[:2]))
    if platform.python_implementation() != "CPython":
        return platform.python_implementation()
    if sysconfig.get_config_var("Py_GIL_DISABLED"):
        return "a free-threaded Python"
    if sys.maxsize < 2**32:
        return "a 32-bit Python"
    if machine not in MACHINES.get(system, ()):
        return system.replace("Darwin", "macOS") + " on " + machine
    if system == "Darwin" and numbers(platform.mac_ver()[0]) < (13,):
        return "macOS " + platform.mac_ver()[0]
    library, version = platform.libc_ver()
    if system == "Linux" and (library != "glibc" or numbers(version) < (2, 28)):
        return "Linux with " + (library + " " + version if library else "no glibc")
    return None


if __name__ == "__main__" and obstacle():
    sys.exit(
        "The pinned packages do not install on " + obstacle() + " (" + sys.executable + ").\n"
        "They need CPython 3.11 to 3.14 on Linux with glibc 2.28 (x86-64 or ARM64), macOS 13 on "
        "Apple silicon, or Windows on x86-64.\nName another Python with `make install "
        "PYTHON=/path/to/python`, after deleting any .venv. Or see docs/install.md."
    )
