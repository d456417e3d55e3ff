import pytest
from django.conf import settings
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from accounts.rules import redirects, service_file
from accounts.rules.yaml_nodes import BadLine

GOOD = """\
services:
  - name: A shop
    client_id: shop
    client_secret: never-to-be-shown-1234
    redirect_uris: [https://shop.example/cb]
    auth:
      levels: [password, totp]
      limit-conditions:
        - key: eotp
          limit: days=1
          behavior: eotp
    token_lifetime: minutes=10
    authorization: [1, 3]
    roles: [customer]
"""


def read(content, environment=None):
    content = content if isinstance(content, bytes) else content.encode()
    return service_file.read(content, roles=["customer", "branch_officer", "account_manager"], environment=environment)


def test_the_shipped_examples():
    secrets = {f"{name}_SECRET": "x" * 16 for name in ("HOME_BANKING", "OFFICER_PORTAL", "MANAGER_PORTAL")}
    found = read((settings.PAYSECURE_EXAMPLES / "services.yaml").read_bytes(), secrets)
    assert {each.client_id: each.terms.token_lifetime for each in found} == {
        "mobile": None,
        "home-banking": 600,
        "officer-portal": 14400,
        "manager-portal": 14400,
    }


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("name: A shop", "nmae: A shop", 2, "Did you mean name"),
        ("name: A shop", "name: ", 2, "is empty"),
        ("name: A shop", 'name: "A\\u202eshop"', 2, "one line"),
        ("name: A shop", "name: !!python/object:os.system x", 2, "tag"),
        ("name: A shop", "name: [a]", 2, "single value"),
        ("client_id: shop", "client_id: a shop", 3, "only letters"),
        ("client_id: shop", "client_id:\xa0shop", 4, "no-break spaces"),
        ("    client_id: shop\n", "", 2, "needs client_id"),
        ("never-to-be-shown-1234", "short", 4, "16 to 200"),
        ("never-to-be-shown-1234", "", 4, "is empty"),
        ("never-to-be-shown-1234", "${UNSET}", 4, "UNSET, which is not set"),
        ("never-to-be-shown-1234", "${never-to-be-shown-1234", 4, "Write one as"),
        ("never-to-be-shown-1234", "*never-to-be-shown-1234", 4, "not valid YAML"),
        ("never-to-be-shown-1234", "!env never-to-be-shown-1234", 4, "tag"),
        ("client_secret: never-to-be-shown-1234", "never-to-be-shown-1234: x", 4, "not known"),
        ("client_secret: never-to-be-shown-1234", "client_secret: never-to-be-shown-1234: x", 4, "not valid YAML"),
        ("client_secret: never-to-be-shown-1234", "internal_authorization: create_clients", 4, "client_secret"),
        ("https://shop.example/cb", "http://shop.example/cb", 5, "https://host/path"),
        ("[https://shop.example/cb]", "[]", 3, "no redirect_uris"),
        ("password, totp", "password, sms", 7, "Choose from: password, eotp, hotp, totp, cc, passkey"),
        ("key: eotp", "key: weather", 9, "Choose from"),
        ("key: eotp", "key: night", 10, "no meaning"),
        ("          limit: days=1\n", "", 9, "needs a limit"),
        ("days=1", "years=1", 10, "such as days=1"),
        ("behavior: eotp", "behavior: skip", 11, "Choose from"),
        (GOOD, GOOD.replace("key: eotp", "key: new_network").replace(": eotp", ": deny"), 11, "refuse everyone"),
        ("minutes=10", "days=2", 12, "seconds=10 to days=1"),
        ("minutes=10", "-5", 12, "length of time"),
        ("    token_lifetime", "\ttoken_lifetime", 12, "not valid YAML"),
        ("token_lifetime", "refresh_lifetime", 12, "rotating"),
        ("[1, 3]", "[1, 4]", 13, "Choose from"),
        ("roles: [customer]", "roles: [king]", 14, "Choose from: customer"),
        ("roles: [customer]", "roles: []", 14, "at least one"),
        ("roles: [customer]", "name: Again", 14, "twice"),
        ("roles: [customer]", "roles: \x01", 14, "control character"),
        ("[customer]\n", "[customer]\n  - {name: B, client_id: shop, redirect_uris: 'a.b:/c'}", 15, "earlier service"),
        ("[customer]\n", "[customer]\n---\nservices: []", 15, "another document"),
        (GOOD, "", 1, "empty"),
        (GOOD, "services:", 1, "no service"),
        (GOOD, "[" * 5000, 1, "nested too deeply"),
        (GOOD, "#" * 100_001, 1, "100 kB"),
        (GOOD, "services: &a [*a]", 1, "key: value"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_fault_names_its_line_and_never_the_secret(old, new, line, words):
    with pytest.raises(BadLine) as raised:
        read(GOOD.replace(old, new, 1), {})
    assert str(raised.value).startswith(f"Line {line}: ")
    assert words in str(raised.value)
    assert "never-to-be" not in str(raised.value)


def test_the_ways_to_write_the_same_file():
    bare_list = "\n".join(line[2:] for line in GOOD.splitlines()[1:])
    for same in (
        GOOD.replace("\n", "\r\n"),
        GOOD.encode("utf-8-sig"),
        GOOD.encode("utf-16"),
        bare_list,
        GOOD.replace("minutes=10", "600").replace("days=1", "hours=23, minutes=60"),
        GOOD.replace("[1, 3]", "[payments, accounts, 1]").replace("limit-conditions", "limit_conditions"),
        GOOD.replace("[customer]", "customer").replace("never-to-be-shown-1234", "${SHOP}"),
        GOOD.replace("never-to-be-shown-1234", "env:SHOP"),
    ):
        assert read(same, {"SHOP": "never-to-be-shown-1234"}) == read(GOOD)
    assert read(GOOD.replace("A shop", "No").replace("id: shop", "id: 007"))[0].client_id == "007"
    with pytest.raises(BadLine, match=r"Line 2: .* UTF-8"):
        read(GOOD.replace("A shop", "Café").encode("latin-1"))


@hypothesis_settings(max_examples=150)
@given(st.integers(0, len(GOOD)), st.integers(0, 12), st.text("[]{}:-,&*!|>'\"#%@`?\\U\n\t 1a\x00é", max_size=8))
def test_any_damage_is_read_or_named(place, cut, put):
    try:
        assert read(GOOD[:place] + put + GOOD[place + cut :], {})
    except BadLine as fault:
        assert str(fault).startswith("Line ")  # noqa: PT017


@pytest.mark.parametrize(
    "uri",
    [
        "http://shop.example/cb",
        "https://*.shop.example/cb",
        "https://shop.example/*",
        "https://shop.example/cb#x",
        "https://user@shop.example/cb",
        "https://shop.example\\@evil.example",
        "https://shop.example;script-src/cb",
        "https://shop.example:0/cb",
        "https:///cb",
        "//shop.example/cb",
        "javascript:alert(1)",
        "data:text/html,x",
        "myapp://cb",
        "com.example.app:cb",
        "https://shop.example/" + "x" * 300,
    ],
    ids=lambda uri: uri[:40],
)
def test_addresses_that_cannot_be_registered(uri):
    assert not redirects.can_be_registered(uri)
