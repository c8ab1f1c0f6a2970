"""`python -m streamcode_services` is the `streamcode` command."""

from .cli import main

if __name__ == "__main__":
    main()
