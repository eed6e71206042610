"""`python -m trafftrack_ros` is the `trafftrack` command."""

from trafftrack_ros.cli.main import main

if __name__ == "__main__":
    main()
