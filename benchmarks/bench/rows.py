"""Each row of the benchmark: who runs, beside whom, and the ratio that ours should reach."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from benchmarks.bench.arena import POSTGRESQL, Arena
from benchmarks.bench.contest import Contender, Figures, contest

OURS = "PaySecure"
_FLAT_MB = 5


class Result(NamedTuple):
    case: str
    unit: str
    figures: dict[str, Figures]
    # Against the peer, the way round that its row's reach is given. None where there is no peer.
    ratio: float | None = None
    floor: str = ""
    # Its ratio is shown, and is not its row's.
    is_a_detail: bool = False
    # Why its row is not reached, whatever the ratio.
    flaw: str = ""


class Row(NamedTuple):
    run: Callable[[Arena, str], Iterator[Result]]
    reach: float | None
    # Whether a ratio must be at most its reach, or at least.
    is_a_cost: bool = False
    needs_database: bool = True


def _faster(figures: dict[str, Figures], peers: Sequence[str]) -> float:
    return min(figures[name].median for name in peers) / figures[OURS].median


def _over(figures: dict[str, Figures], peer: str) -> float | None:
    return figures[OURS].median / figures[peer].median if peer in figures else None


def decision(arena: Arena, database: str) -> Iterator[Result]:
    names = {OURS: "ours", "cedarpy": "cedar", "pycasbin": "casbin", "plain sets": "sets"}
    found = contest([Contender(name, f"decisions:{code}") for name, code in names.items()], rounds=9)[""]
    yield Result("", "µs", found, _faster(found, ("cedarpy", "pycasbin")), "plain sets")


def cold_decision(arena: Arena, database: str) -> Iterator[Result]:
    bank, peer = arena.bank(database, "readers", copy_for="first"), arena.peer(database, "readers")
    theirs = [
        Contender("guardian", "peers.libraries:guardian", peer),
        Contender("raw SQL", "peers.libraries:one_lookup", peer),
    ]
    found = contest([Contender(OURS, "ours.services:cold_decision", bank), *theirs], rounds=7)[""]
    yield Result("", "ms", found, _faster(found, ["guardian"]), "raw SQL")


def api_read(arena: Arena, database: str) -> Iterator[Result]:
    bank, peer, paths = (
        arena.bank(database, "readers"),
        arena.peer(database, "readers"),
        {"stock DRF": "/accounts", "bare view": "/bare"},
    )
    theirs = [Contender(name, f"peers.libraries:api_read {path}", peer) for name, path in paths.items()]
    found = contest([Contender(OURS, "ours.served:api_read", bank), *theirs], rounds=5)[""]
    yield Result("", "a second", found, _over(found, "stock DRF"), "bare view")


def transfer(arena: Arena, database: str) -> Iterator[Result]:
    contenders = [
        Contender(OURS, "ours.services:transfer exempt", arena.bank(database, "payers", copy_for="first")),
        Contender("with a code", "ours.services:transfer confirmed", arena.bank(database, "payers", copy_for="second")),
        Contender("minimal ORM", "peers.libraries:minimal_orm", arena.peer(database, "payers", copy_for="first")),
        Contender("raw SQL", "peers.libraries:raw_sql", arena.peer(database, "payers", copy_for="second")),
    ]
    if database == POSTGRESQL:
        contenders.insert(
            2, Contender("hordak", "peers.libraries:hordak", arena.peer(database, "hordak_payers", copy_for="first"))
        )
    for case, found in contest(contenders, rounds=5).items():
        yield Result(case, "a second", found, _over(found, "hordak"), "raw SQL")


def sign_in(arena: Arena, database: str) -> Iterator[Result]:
    bank = arena.bank(database, "payers", copy_for="first")
    found = contest(
        [Contender(OURS, "ours.pages:sign_in", bank), Contender("Argon2", "ours.pages:argon2", bank)], rounds=7
    )[""]
    yield Result("", "ms of CPU", found, _over(found, "Argon2"))


def growth(arena: Arena, database: str) -> Iterator[Result]:
    sizes = {OURS: arena.bank(database, "whole"), "at a tenth": arena.bank(database, "tenth")}
    pages = contest([Contender(name, "ours.pages:growth", bank) for name, bank in sizes.items()], rounds=9)
    for case, found in pages.items():
        yield Result(case, "ms", found, _over(found, "at a tenth"), is_a_detail=True)
    slowest = {name: max((found[name] for found in pages.values()), key=lambda x: x.median) for name in sizes}
    yield Result("the slowest at each size", "ms", slowest, _over(slowest, "at a tenth"))


def crowd(arena: Arena, database: str) -> Iterator[Result]:
    bank = arena.bank(database, "payers", copy_for="first")
    for case, found in contest([Contender(OURS, "ours.served:crowd", bank)], rounds=5).items():
        yield Result(f"{case}, with no errors", "", found)


def memory(arena: Arena, database: str) -> Iterator[Result]:
    """Its ratio is to the 150 MB that a worker may take."""
    found = contest(
        [Contender(OURS, "ours.served:memory", arena.bank(database, "payers", copy_for="first"))], rounds=10
    )[""]
    first, *_between, last = found[OURS].each
    case = f"over 100,000 requests, {last - first:+.1f} from first to last"
    flaw = f"It is not flat: it grew by more than {_FLAT_MB} MB." if last - first > _FLAT_MB else ""
    yield Result(case, "MB", found, max(found[OURS].each) / 150, flaw=flaw)


ROWS = {
    "decision": Row(decision, 10, needs_database=False),
    "cold_decision": Row(cold_decision, 4),
    "api_read": Row(api_read, 3),
    "transfer": Row(transfer, 1.5),
    "sign_in": Row(sign_in, 1.4, is_a_cost=True),
    "growth": Row(growth, 1.3, is_a_cost=True),
    "crowd": Row(crowd, None),
    "memory": Row(memory, 1, is_a_cost=True),
}
