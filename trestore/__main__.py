"""`python -m trestore`."""

from trestore.cli.main import main

if __name__ == "__main__":
    main()
