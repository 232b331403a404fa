"""The command's entry. It imports next to nothing, so that Ctrl-C is handled from the start."""

import sys

from harness import interrupts


def main() -> None:
    try:
        try:
            interrupts.watch()
            from harness.cli.app import run

            run()
        finally:
            interrupts.stop_watching()
    except BaseException:
        if not interrupts.received():
            raise
    if interrupts.received():
        sys.exit(interrupts.EXIT_STATUS)


if __name__ == "__main__":
    main()
