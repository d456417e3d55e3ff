"""What a customer's phone and memory do, written apart from the product's own code."""

import base64
import hmac
import html
import json
import re
import time

import altcha


def totp(secret, steps_ahead=0):
    return hotp(secret, int(time.time()) // 30 + steps_ahead)


def hotp(secret, counter):
    digest = hmac.digest(base64.b32decode(secret), counter.to_bytes(8), "sha1")
    offset = digest[-1] & 15
    return f"{(int.from_bytes(digest[offset : offset + 4]) & 0x7FFFFFFF) % 10**6:06}"


class Phone:
    """Gives each code once, and waits when the bank would accept no unused one."""

    def __init__(self, secret):
        self.secret, self.last = secret, 0

    def next_code(self):
        while (now := int(time.time()) // 30) + 1 <= self.last:
            time.sleep(0.25)
        self.last = max(now, self.last + 1)
        return totp(self.secret, self.last - int(time.time()) // 30)


def digits_at(payment_code, positions):
    return "".join(payment_code[position - 1] for position in positions)


def positions_on(page_text):
    return [int(number) for number in re.search(r"Digits ([\d, ]+) of your", page_text)[1].split(",")]


def wrong(code):
    return code[:-1] + str((int(code[-1]) + 1) % 10)


def solve(puzzle):
    challenge = altcha.Challenge.from_dict(json.loads(puzzle))
    return altcha.Payload(challenge, altcha.solve_challenge(challenge)).to_base64()


def solution_on(page):
    """Of the page's CAPTCHA, or None if it has none."""
    found = re.search(r'data-puzzle="([^"]+)"', page)
    return found and solve(html.unescape(found[1]))


def code_in(body):
    return re.search(r"Your code is (\d{6})", body)[1]


def link_in(body):
    return re.search(r"https?://[^/\s]+(/\S+token=\S+)", body)[1]
