"""The program ``nephoclim``, and ``python -m nephoclim``."""

import gc


def program() -> int:
    """The command line in a process of its own, where it may spare the collector the libraries' million objects."""
    gc.set_threshold(100_000)
    from nephoclim.cli import main

    status = main()
    gc.freeze()
    return status


if __name__ == "__main__":
    raise SystemExit(program())
