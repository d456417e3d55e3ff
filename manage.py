#!/usr/bin/env python
from paysecure.cli import main

if __name__ == "__main__":
    main()
