import random
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from paysecure.core.actor import Actor, Channel, Holding, Origin, Proof, Reach
from paysecure.core.bank import Bank
from paysecure.core.calendar import Calendar
from paysecure.core.money import Currency
from paysecure.core.policy import Policies, covers_customers, denies, denies_as_much
from paysecure.core.resource import Resource

OPTIONS = {
    "roles": ["teller", "support"],
    "departments": ["Sales", "Loans"],
    "permissions": ["a.read", "a.write"],
    "classifications": ["standard", "confidential"],
}
WHEN = {
    "outside_hours": [True],
    "non_working_day": [True],
    "untrusted_device": [True],
    "clearance_below": [1, 2],
    "outside_networks": [["10.0.0.0/8"], ["10.1.0.0/16"], ["10.1.0.0/16", "::1/128"]],
}
CALENDARS = {
    code: Calendar(ZoneInfo(zone), frozenset({1, 2, 3}), 540, 960) for code, zone in (("A", "UTC"), ("B", "Japan"))
}


def changed(chance, terms):
    terms, name = terms | {"when": dict(terms.get("when", {}))}, chance.choice([*OPTIONS, *WHEN, "customers_too"])
    holder = terms["when"] if name in WHEN else terms
    if holder.pop(name, None) is None or chance.random() < 0.5:
        holder[name] = (
            chance.sample(OPTIONS[name], chance.randint(1, 2))
            if name in OPTIONS
            else chance.choice(WHEN.get(name, [True]))
        )
    return terms


def situation(chance):
    roles = [
        Holding(key, (key,), Reach.BANK, chance.choice([None, "B"]))
        for key in OPTIONS["roles"]
        if chance.random() < 0.7
    ]
    actor = Actor(bank=Bank("", Currency("USD", 2), False), origin=Origin(Channel.WEB), branch="A", calendars=CALENDARS)
    actor = replace(
        actor,
        origin=Origin(Channel.WEB, chance.choice(["10.1.0.1", "10.2.0.1", "::1", None])),
        roles=tuple(roles),
        department=chance.choice(["", *OPTIONS["departments"]]),
        clearance=chance.randrange(3),
        proof=Proof(trusted_device=chance.random() < 0.5),
    )
    resource = Resource(
        "x", branches=frozenset(chance.choice("AB")), classification=chance.choice(OPTIONS["classifications"])
    )
    at = datetime(2100, 1, 4, tzinfo=UTC) + timedelta(hours=chance.randrange(100))
    return actor, chance.choice(OPTIONS["permissions"]), chance.choice([None, resource, resource]), at


def test_terms_that_count_as_stricter_never_let_through_what_the_old_ones_denied():
    chance = random.Random(4)
    situations, terms, stricter = [situation(chance) for _ in range(300)], {}, 0
    for _ in range(600):
        old, terms = terms, changed(chance, terms)
        if denies_as_much(terms, old):
            stricter += 1
            assert covers_customers(terms) >= covers_customers(old)
            assert not [each for each in situations if denies(old, *each) and not denies(terms, *each)], (old, terms)
    assert 150 < stricter < 450


def first_refusal(tests, asked):
    for key, terms, test in tests:
        try:
            if test(terms, *asked):
                return key, "denies"
        except (ValueError, KeyError, AttributeError):
            return key, "unreadable"
    return None


def test_sorting_policies_by_permission_changes_no_answer():
    chance, terms, seen = random.Random(5), {}, set()
    broken = [[], {"permissions": "a.read"}, {"other": 1, "customers_too": True}, {"when": {"moon": 1}}]
    for _ in range(300):
        every = {f"p{number}": (terms := changed(chance, terms)) for number in range(3)}
        every |= {"p1": chance.choice(broken)} if chance.random() < 0.3 else {}
        sorted_once = Policies(every)
        assert sorted_once == every
        for _ in range(10):
            actor, permission, *rest = situation(chance)
            asked, as_staff = (actor, chance.choice([permission, "a.other"]), *rest), chance.random() < 0.5
            each = [(key, one, denies) for key, one in every.items() if as_staff or covers_customers(one)]
            seen.add(expected := first_refusal(each, asked))
            assert first_refusal(sorted_once.bearing_on(asked[1], as_staff), asked) == expected
    assert seen >= {None, ("p0", "denies"), ("p2", "denies"), ("p1", "unreadable")}
