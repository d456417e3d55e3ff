"""Plain Python: values and pure functions that every app shares. Nothing here imports Django."""
