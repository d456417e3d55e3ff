from accounts.hashers import Argon2idHasher


class QuickHasher(Argon2idHasher):
    """For the bank inside the test process. Every bank that a test starts by command hashes at the real cost."""

    memory_cost, time_cost = 64, 1
