"""The helper on a card holder's computer. It needs no bank home and no settings, and writes no files."""
